package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Allocation;
import io.reservoir.core.internal.Arrivals;
import io.reservoir.core.internal.KeyedReservoir;
import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Iterator;
import java.util.Objects;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/**
 * The last stage: compares each row's key with its group's {@link Cuts}, where the row lies.
 * Generated code shows it the rows of one partition, and asks it about each that it lets pass.
 */
public final class Label implements Visitor {
  /** No row that can be drawn has a weighted key from here on. */
  private static final long NEVER = 2047L << 52;

  private final Design design;
  private final Answers<Cuts> answers;
  private final Numbering numbering;
  private final Trace trace;
  private final Trace first;
  private final UTF8String[] names;
  private final boolean keepsRest;
  private final boolean ranksTheRest;

  private final boolean looksAhead;
  private long leftInChunk;

  /** How many of the next rows are known by their places not to be drawn. */
  private long unlucky;

  // Of the last row.
  private @Nullable Cuts cuts;
  private @Nullable Arrivals repeats;
  private double weight;
  private long key;
  private int stretch;
  private long copiesLeft;

  Label(
      Design design,
      boolean perBatch,
      int partition,
      Count.Seen first,
      Iterator<Tuple2<Long, long[]>> letters) {
    this.design = design;
    this.first = first.trace();
    answers = new Answers<>(letters, first, Cuts::new);
    numbering = new Numbering(design, perBatch, partition);
    trace = new Trace(design);
    names = design.parts().stream().map(UTF8String::fromString).toArray(UTF8String[]::new);
    keepsRest = design.has(Choice.REST);
    ranksTheRest = design.ranksTheRest();
    looksAhead = design.isKeyedByPlace() && !keepsRest && !design.upsampled;
  }

  @Override
  public boolean visit(long group, long id, double ownWeight, long stated) {
    if (unlucky > 0) {
      unlucky--;
      return false;
    }
    boolean passes = label(group, id, ownWeight);
    if (looksAhead && cuts().lastDrawnKey() < Probe.AN_EIGHTH_OF_LUCK) {
      unlucky = numbering.skip(cuts().lastDrawnKey(), leftInChunk, cuts().isApart);
      leftInChunk -= unlucky;
      trace.addKeyless(unlucky);
    }
    return passes;
  }

  private boolean label(long group, long id, double ownWeight) {
    trace.add(group, id, ownWeight);
    if (leftInChunk-- == 0) {
      leftInChunk = answers.nextChunk() - 1;
    }
    Cuts own = cuts;
    if (own == null || own.group != group) {
      own = answers.groups.get(group);
      cuts = own;
    }
    key = numbering.next(id, own.isApart);
    weight = ownWeight;
    if (design.weighted || design.replace) {
      if (ownWeight == 0 || !(ranksTheRest || KeyedReservoir.mayAdmit(own.gate, key, ownWeight))) {
        key = NEVER + (key >>> 12);
        stretch = own.keys.length;
        return keepsRest;
      }
      Arrivals arrivals = new Arrivals(key, ownWeight);
      key = arrivals.key();
      repeats = design.replace ? arrivals : null;
    }
    stretch = own.stretchOf(key);
    if (design.upsampled) {
      copiesLeft = own.copies - (own.isDrawn(stretch) ? 0 : 1);
      return copiesLeft >= 0;
    }
    return keepsRest || own.isDrawn(stretch);
  }

  /** Returns whether the last row was drawn once more, and if so turns to that draw. */
  public boolean again() {
    if (copiesLeft > 0) {
      key = Luck.at(key, copiesLeft--); // By which a shuffle tells the copies apart.
      return true;
    } else if (repeats == null) {
      return false;
    }
    repeats.next();
    key = repeats.key();
    stretch = Probe.zoneOf(key, cuts().keys);
    return isDrawn();
  }

  /** Fails unless the partition had the rows that were counted. */
  public void finish() {
    trace.addKeyless(-unlucky); // Those have not come.
    trace.requireSame(first);
  }

  public boolean isDrawn() {
    return design.upsampled || cuts().isDrawn(stretch);
  }

  public long key() {
    return key;
  }

  /** Returns the rank at which the row's stretch starts. Its key tells its place within that. */
  public long firstRank() {
    return weight == 0 ? cuts().drawable : cuts().startOf(stretch);
  }

  public int partNumber() {
    return cuts().parts[stretch];
  }

  public UTF8String part() {
    return names[partNumber()];
  }

  public double probability() {
    return cuts().probability(weight, design);
  }

  /** Returns what {@link #partAt} needs of the row's group. */
  public byte[] deal() {
    return cuts().deal();
  }

  /** Returns the number of the part of a row whose rank is known. */
  public static int partAt(long rank, byte[] deal, boolean scatters) {
    ByteBuffer from = ByteBuffer.wrap(deal);
    long luck = from.getLong();
    long[] ends = new long[from.remaining() / Long.BYTES];
    Arrays.setAll(ends, part -> from.getLong());
    long size = ends[ends.length - 1];
    return Cuts.partAt(scatters && rank < size ? Allocation.scatter(rank, size, luck) : rank, ends);
  }

  private Cuts cuts() {
    return Objects.requireNonNull(cuts);
  }
}
