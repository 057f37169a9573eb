package io.reservoir.core.internal;

import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.function.BiConsumer;
import java.util.function.IntToLongFunction;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Rounds a table of groups by parts, one group at a time. Each cell and each part's total is
 * rounded down or up, each group keeps its size, and each cell is right on average (Cox, 1987).
 *
 * <p>The cells that are not yet whole are the edges of a graph between groups and parts. Along a
 * cycle, adding an amount to every other edge and taking it from the rest changes no total. The
 * amount is as large as it can be, so that an edge becomes whole, and its sign is drawn so that its
 * mean is 0. Each cycle is removed as it arises. What stays is a forest in which every group has
 * two edges or more, so fewer groups than parts are open at any time.
 *
 * @param <G> what the caller knows a group by
 */
public final class Rounding<G> {
  private final Shares shares;
  private final long stream;
  private final BiConsumer<G, BitSet> sink;
  private final List<Node> parts = new ArrayList<>();
  private final long[] totalRemainders;
  private long draws;

  /** A group or a part, with its cells that are not yet whole. */
  private static final class Node {
    final List<Cell> open = new ArrayList<>(2);
    final BitSet roundedUp = new BitSet();
    @Nullable Runnable whenClosed;
  }

  private static final class Cell {
    final Node group;
    final int part;
    long remainder;

    Cell(Node group, int part, long remainder) {
      this.group = group;
      this.part = part;
      this.remainder = remainder;
    }
  }

  /** Creates a rounding that gives each group, sooner or later, the parts that it rounds up. */
  public Rounding(Shares shares, long stream, BiConsumer<G, BitSet> sink) {
    this.shares = shares;
    this.stream = stream;
    this.sink = sink;
    totalRemainders = new long[shares.parts()];
    Stream.generate(Node::new).limit(shares.parts()).forEach(parts::add);
  }

  public void add(G group, long size) {
    add(group, part -> shares.remainder(size, part));
  }

  /**
   * Adds a group by what each of its cells has beyond a whole number, over the shares' denominator.
   */
  void add(G group, IntToLongFunction remainders) {
    Node node = new Node();
    for (int part = 0; part < parts.size(); part++) {
      addCell(node, part, remainders.applyAsLong(part));
    }
    node.whenClosed = () -> sink.accept(group, node.roundedUp);
    reportIfClosed(node);
  }

  /** Closes the open groups, by one more that makes each part's total whole. */
  public void finish() {
    Node filler = new Node();
    for (int part = 0; part < parts.size(); part++) {
      addCell(filler, part, Math.floorMod(-totalRemainders[part], shares.denominator()));
    }
  }

  private void addCell(Node group, int part, long remainder) {
    if (remainder == 0) {
      return;
    }
    totalRemainders[part] = (totalRemainders[part] + remainder) % shares.denominator();
    Cell cell = new Cell(group, part, remainder);
    List<Cell> cycle = new ArrayList<>();
    boolean closesACycle = !group.open.isEmpty() && findPath(group, parts.get(part), null, cycle);
    group.open.add(cell);
    parts.get(part).open.add(cell);
    if (closesACycle) {
      cycle.add(cell);
      shift(cycle);
    }
  }

  private boolean findPath(Node from, Node to, @Nullable Cell cameBy, List<Cell> path) {
    for (Cell cell : from.open) {
      Node next = cell.group == from ? parts.get(cell.part) : cell.group;
      if (cell != cameBy && (next == to || findPath(next, to, cell, path))) {
        path.add(cell);
        return true;
      }
    }
    return false;
  }

  private void shift(List<Cell> cycle) {
    long one = shares.denominator();
    long up = one;
    long down = one;
    for (int i = 0; i < cycle.size(); i++) {
      long room = i % 2 == 0 ? one - cycle.get(i).remainder : cycle.get(i).remainder;
      up = Math.min(up, room);
      down = Math.min(down, one - room);
    }
    long amount = Luck.uniform(Luck.at(stream, draws++)) * (up + down) < down ? up : -down;
    for (Cell cell : cycle) {
      cell.remainder += amount;
      amount = -amount;
      if (cell.remainder % one == 0) {
        cell.group.roundedUp.set(cell.part, cell.remainder == one);
        cell.group.open.remove(cell);
        parts.get(cell.part).open.remove(cell);
        reportIfClosed(cell.group);
      }
    }
  }

  private static void reportIfClosed(Node group) {
    if (group.open.isEmpty() && group.whenClosed != null) {
      group.whenClosed.run();
    }
  }
}
