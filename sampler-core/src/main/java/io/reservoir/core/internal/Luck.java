package io.reservoir.core.internal;

import java.security.SecureRandom;
import java.util.stream.LongStream;

/**
 * An item's luck: 64 random bits, read as a signed number, where smaller is luckier.
 *
 * <p>Luck is computed from a stream and a position, not drawn from a generator with hidden state,
 * so it is the same on every JVM. The mixer is variant 13 of Stafford's, the one in SplitMix64.
 * Samples by id depend on these constants, so they can never change.
 */
public final class Luck {
  /** The positions that {@link #fill} computes at once. */
  public static final int RUN = 1024;

  private static final long GOLDEN_GAMMA = 0x9e3779b97f4a7c15L;
  private static final long[] STEPS = LongStream.range(0, RUN).map(i -> i * GOLDEN_GAMMA).toArray();
  private static final double BELOW_ONE = Math.nextDown(1.0);
  private static final SecureRandom ENTROPY = new SecureRandom();

  private Luck() {}

  /** Returns a seed that no other run, in this JVM or another, is expected to get. */
  public static long freshSeed() {
    return ENTROPY.nextLong();
  }

  /** Returns the stream of a seed. Neighbouring seeds give unrelated streams. */
  public static long stream(long seed) {
    return at(0, seed);
  }

  /**
   * Returns the luck at a position, which also serves as a sub-stream. Within a stream no two
   * positions have the same luck. The position is mixed before it meets the stream, so that two
   * streams are never shifted copies of each other, as two SplitMix64 sequences are.
   */
  public static long at(long stream, long position) {
    return mix(stream + mix((position + 1) * GOLDEN_GAMMA));
  }

  /**
   * Fills an array of {@link #RUN} numbers with the luck from a position on. Each loop is simple
   * enough for the JIT compiler to vectorize, which it would not do with a product of the index.
   */
  public static void fill(long[] luck, long stream, long position) {
    long first = (position + 1) * GOLDEN_GAMMA;
    for (int i = 0; i < RUN; i++) {
      luck[i] = firstRound(first + STEPS[i]);
    }
    for (int i = 0; i < RUN; i++) {
      luck[i] = stream + secondRound(luck[i]);
    }
    for (int i = 0; i < RUN; i++) {
      luck[i] = firstRound(luck[i]);
    }
    for (int i = 0; i < RUN; i++) {
      luck[i] = secondRound(luck[i]);
    }
  }

  /** Returns the first place in a range whose luck is not above a gate, or else the range's end. */
  public static int nextWithin(long gate, long[] luck, int from, int to) {
    int at = from;
    while (at < to && luck[at] > gate) {
      at++;
    }
    return at;
  }

  /** Maps luck to a uniform number in (0, 1), keeping its order, and all its bits near 0. */
  public static double uniform(long luck) {
    return Math.min(((luck ^ Long.MIN_VALUE) >>> 1) * 0x1p-63 + 0x1p-65, BELOW_ONE);
  }

  /** Maps luck to an Exp(1) number, keeping its order. */
  public static double exponential(long luck) {
    return -StrictMath.log1p(-uniform(luck));
  }

  /** Maps luck to a whole number from 0 to {@code bound - 1}, with a bias below bound / 2^63. */
  public static long below(long luck, long bound) {
    return Math.multiplyHigh(luck >>> 1, bound << 1);
  }

  /** Maps luck to the luck of an item that is known to be among the luckiest {@code share}. */
  public static long within(long luck, double share) {
    return share >= 0.25
        ? (long) (uniform(luck) * share * 0x1p63) << 1 ^ Long.MIN_VALUE
        : below(luck, (long) (share * 0x1p64)) ^ Long.MIN_VALUE;
  }

  private static long mix(long z) {
    return secondRound(firstRound(z));
  }

  private static long firstRound(long z) {
    return (z ^ (z >>> 30)) * 0xbf58476d1ce4e5b9L;
  }

  private static long secondRound(long z) {
    long product = (z ^ (z >>> 27)) * 0x94d049bb133111ebL;
    return product ^ (product >>> 31);
  }
}
