package io.reservoir.core.internal;

/**
 * A random stream that says how far off the next item is that passes a reservoir's bar, so that the
 * items between need no luck of their own.
 *
 * <p>Unweighted, the gap is geometric, as in Algorithm L (Li, 1994). Weighted, it is an exponential
 * amount of weight, as in A-ExpJ (Efraimidis and Spirakis, 2006). Unlike there, the item that ends
 * a gap gets real luck, conditioned on passing, which keeps reservoirs mergeable. Both gaps have no
 * memory, so one can be dropped and drawn again at any time.
 */
public final class Skips {
  private final long stream;
  private long position;

  public Skips(long stream, long position) {
    this.stream = stream;
    this.position = position;
  }

  public long position() {
    return position;
  }

  /** Returns how many unweighted items miss the bar before one passes. */
  public long itemsToSkip(long bar) {
    return bar == Long.MAX_VALUE ? 0 : (long) (Luck.exponential(next()) / Luck.exponential(bar));
  }

  /** Returns the luck of an unweighted item that passes the bar. */
  public long luckBelow(long bar) {
    return bar == Long.MAX_VALUE ? next() : Luck.within(next(), Luck.uniform(bar));
  }

  /** Returns the exposure that passes before a weighted item does: see {@link #rootOfRate}. */
  public double exposureToSkip(long bar) {
    return bar == Long.MAX_VALUE ? 0 : Luck.exponential(next());
  }

  /** Returns r such that an item's exposure is weight × r × r. Their square may not fit. */
  public static double rootOfRate(long bar) {
    return bar == Long.MAX_VALUE ? 1 : Keys.rootOfTime(bar);
  }

  /** Returns the luck of a weighted item that passes the bar. */
  public long luckBelow(long bar, double weight) {
    return bar == Long.MAX_VALUE ? next() : Luck.within(next(), Keys.chanceBefore(bar, weight));
  }

  private long next() {
    return Luck.at(stream, position++);
  }
}
