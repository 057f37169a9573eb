package io.reservoir.core.internal;

import java.util.Arrays;
import java.util.List;

/**
 * Stable membership: whether a unit is drawn, and its part, follow from its luck alone. Users'
 * splits depend on every detail here, so nothing can change.
 */
public final class Stable {
  private Stable() {}

  /** Returns the number from [0, 1) that a unit's fraction must exceed for it to be drawn. */
  public static double draw(long luck) {
    return unit(Luck.at(luck, -6));
  }

  /** Returns the number from [0, 1) that the {@link #ends} divide among the parts. */
  public static double part(long luck) {
    return unit(Luck.at(luck, -7));
  }

  /** Returns where each part ends, of some shares in the order of the parts' names. */
  public static double[] ends(List<Double> shares) {
    double[] ends = shares.stream().mapToDouble(share -> share).toArray();
    for (int part = 1; part < ends.length; part++) {
      ends[part] += ends[part - 1];
    }
    double all = ends[ends.length - 1];
    return Arrays.stream(ends).map(end -> end / all).toArray();
  }

  private static double unit(long luck) {
    return (luck >>> 11) * 0x1p-53;
  }
}
