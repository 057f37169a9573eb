package io.reservoir.core.internal;

import java.util.ArrayList;
import java.util.List;

/**
 * Reservoir sampling at its plainest (Algorithm R in Vitter, 1985): the reference that tests hold
 * to the same law as the real sampler, and the benchmark's baseline. It draws a number for every
 * item, cannot merge, and does not give its sample in random order.
 */
public final class AlgorithmR<T> {
  private final int k;
  private final long stream;
  private final List<T> sample = new ArrayList<>();
  private long count;

  public AlgorithmR(int k, long seed) {
    this.k = Rules.checkK(k);
    this.stream = Luck.stream(seed);
  }

  /** Item i enters with chance k / i, and then replaces each kept item with chance 1 / k. */
  public void add(T item) {
    count++;
    if (count <= k) {
      sample.add(item);
      return;
    }
    long slot = Luck.below(Luck.at(stream, count), count);
    if (slot < k) {
      sample.set((int) slot, item);
    }
  }

  public List<T> sample() {
    return new ArrayList<>(sample);
  }
}
