package io.reservoir.core.internal;

import java.util.Comparator;
import java.util.PriorityQueue;

/**
 * The times at which one item arrives, again and again: a Poisson process whose rate is its weight.
 *
 * <p>Among all items' arrivals, each is of item i with chance weight(i) / total weight, whatever
 * came before. So the first k arrivals are k independent draws with replacement. Only the k items
 * that first arrive earliest can be among them, and those are what a reservoir keeps. Drawing with
 * replacement thus costs nothing for each row, and needs no total weight, whose rounding would
 * depend on the order of merges.
 */
public final class Arrivals {
  private final int index;
  private final long luck;
  private final double weight;
  private double clock;
  private long repeats;
  private long key;

  /** Starts at the item's first arrival. */
  public Arrivals(long luck, double weight) {
    this(0, luck, weight);
  }

  private Arrivals(int index, long luck, double weight) {
    this.index = index;
    this.luck = luck;
    this.weight = weight;
    advance(luck);
  }

  /** Returns the key of the current arrival. */
  public long key() {
    return key;
  }

  /** Moves to the next arrival. */
  public void next() {
    advance(Luck.at(luck, repeats++));
  }

  /** Returns a key before which there are fewer than k arrivals with chance below 10^-30. */
  public static long horizon(long k, double totalWeight) {
    return Keys.ofClock(
        k + 12 * Math.sqrt((double) k) + 100, Math.min(totalWeight, Double.MAX_VALUE));
  }

  /** Returns k draws with replacement from a sorted reservoir, as indexes of its entries. */
  public static int[] draw(KeyedReservoir<?> sorted) {
    int items = sorted.sampleSize();
    int[] draws = new int[items == 0 ? 0 : sorted.k()];
    PriorityQueue<Arrivals> repeating =
        new PriorityQueue<>(Comparator.comparingLong(Arrivals::key));
    Arrivals fresh = items == 0 ? null : first(sorted, 0);
    for (int i = 0; i < draws.length; i++) {
      Arrivals drawn;
      if (fresh != null && (repeating.isEmpty() || fresh.key <= repeating.element().key)) {
        drawn = fresh;
        fresh = drawn.index + 1 < items ? first(sorted, drawn.index + 1) : null;
      } else {
        drawn = repeating.remove();
      }
      draws[i] = drawn.index;
      drawn.next();
      repeating.add(drawn);
    }
    return draws;
  }

  private static Arrivals first(KeyedReservoir<?> sorted, int index) {
    return new Arrivals(index, sorted.luck(index), sorted.weight(index));
  }

  private void advance(long gapLuck) {
    clock += Luck.exponential(gapLuck);
    key = Keys.ofClock(clock, weight);
  }
}
