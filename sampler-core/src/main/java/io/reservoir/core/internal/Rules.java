package io.reservoir.core.internal;

import java.io.Serializable;

/**
 * The choices that make one kind of sample out of "the k smallest keys win".
 *
 * @param weighted whether keys come from luck and weight, or are the luck itself
 * @param byId whether luck comes from an id, so that entries of equal luck count once
 * @param estimating whether to keep the runner-up, the (k+1)-th entry, which estimates need
 * @param inline whether an item is 64 bits kept beside its key, not an object
 */
public record Rules(boolean weighted, boolean byId, boolean estimating, boolean inline)
    implements Serializable {
  /** The largest k: a state of this size, with its slack, still fits Java's arrays with ease. */
  public static final int MAX_K = 10_000_000;

  /** Returns k if it is from 0 to {@link #MAX_K}. */
  public static int checkK(long k) {
    if (k < 0 || k > MAX_K) {
      throw new IllegalArgumentException("k must be an integer from 0 to 10,000,000, but got " + k);
    }
    return (int) k;
  }

  /** Describes the kind of sample for an error message. */
  public String describe() {
    return (weighted ? "weighted" : "unweighted") + (byId ? " by id" : "");
  }

  /** Returns the longs in an entry: key, then luck and weight, then an inline item. */
  int stride() {
    return 1 + (weighted ? 2 : 0) + (inline ? 1 : 0);
  }
}
