package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Keys;
import io.reservoir.spark.internal.rows.request.Design;
import java.nio.ByteBuffer;
import java.nio.LongBuffer;
import java.util.Arrays;

/** All that the rows of a group need to know, to find their part where they lie. */
final class Cuts {
  final long group;
  final boolean isApart;
  final long drawable;
  final long copies;
  final long scatter;

  /** The keys at the ends of the stretches. */
  final long[] keys;

  /** The rank after each part. */
  final long[] ends;

  /** For each stretch, and for what lies beyond them, its part's number. The rest's is the last. */
  final int[] parts;

  /** Rejects weighted keys beyond the sample, as {@link Keys#gateOf} says. */
  final long gate;

  private final Search.Found found;
  private final double expected;
  private final double weight;

  /** The stretches that are drawn. */
  private final int drawn;

  private byte[] deal = {};

  Cuts(LongBuffer from) {
    group = from.get();
    isApart = from.get() != 0;
    found = Search.Found.read(from);
    drawable = from.get();
    copies = from.get();
    scatter = from.get();
    expected = Words.real(from);
    weight = Words.real(from);
    keys = found.keys();
    ends = found.ends();
    parts = new int[keys.length + 1];
    Arrays.setAll(parts, stretch -> partAt(startOf(stretch), ends));
    drawn = Probe.zoneOf(ends[ends.length - 1] + 1, found.ranks());
    gate = drawn == 0 ? 0 : Keys.gateOf(lastDrawnKey());
  }

  static void write(Group group, Design design, Words to) {
    Quota quota = group.quota();
    to.add(group.hash()).add(design.numbersApart(quota.k()) ? 1 : 0);
    group.search().found().write(to);
    to.add(group.entries.drawable).add(quota.copies()).add(quota.scatter());
    to.addReal(quota.expected()).addReal(group.entries.weight);
  }

  /** Returns the part of a rank, counted from 0. */
  static int partAt(long rank, long[] ends) {
    int part = 0;
    while (part < ends.length && rank >= ends[part]) {
      part++;
    }
    return part;
  }

  byte[] deal() {
    if (deal.length == 0) {
      ByteBuffer bytes = ByteBuffer.allocate(Long.BYTES * (1 + ends.length));
      bytes.asLongBuffer().put(scatter).put(ends);
      deal = bytes.array();
    }
    return deal;
  }

  int stretchOf(long key) {
    int dealt = found.dealtKeys().length == 0 ? -1 : Arrays.binarySearch(found.dealtKeys(), key);
    return dealt < 0 ? Probe.zoneOf(key, keys) : (int) found.dealtStretches()[dealt];
  }

  /** Returns how many of the group's keys come before a stretch. */
  long startOf(int stretch) {
    return stretch == 0 ? 0 : found.ranks()[stretch - 1];
  }

  long lastDrawnKey() {
    return drawn == 0 ? Long.MIN_VALUE : keys[drawn - 1];
  }

  boolean isDrawn(int stretch) {
    return stretch < drawn;
  }

  /** Returns the number p for which the sum of x / p over the drawn rows is unbiased. */
  double probability(double ownWeight, Design design) {
    if (design.replace || (design.upsampled && !design.takesAll())) {
      return expected * (ownWeight / weight);
    } else if (!design.weighted) {
      return Math.min(expected / (double) drawable, 1);
    }
    // Given the other keys, a row is in if it beats the runner-up, and if its group gets a row.
    boolean hasRunnerUp = ends[ends.length - 1] < drawable;
    return (hasRunnerUp ? Keys.chanceBefore(keys[drawn], ownWeight) : 1) * Math.min(expected, 1);
  }
}
