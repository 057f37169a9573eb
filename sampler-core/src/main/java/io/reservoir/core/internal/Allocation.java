package io.reservoir.core.internal;

import java.math.BigInteger;
import java.util.Arrays;
import java.util.Comparator;
import java.util.stream.IntStream;

/**
 * Shares whole rows out among groups. Where a row is left over and groups have equal claims, the
 * earlier group gets it, so callers pass groups in random order.
 */
public final class Allocation {
  private static final double GOLDEN_SECTION = 0.6180339887498949;

  private Allocation() {}

  /**
   * Shares a total in proportion to size, rounding by largest remainder.
   *
   * @param replace whether a group can give more rows than it has
   */
  public static long[] proportional(long total, long[] sizes, boolean replace) {
    long rows = Arrays.stream(sizes).sum();
    if (rows == 0 || (total >= rows && !replace)) {
      return sizes.clone();
    }
    long[] quotas = new long[sizes.length];
    long[] remainders = new long[sizes.length];
    for (int i = 0; i < sizes.length; i++) {
      BigInteger[] exact =
          BigInteger.valueOf(total)
              .multiply(BigInteger.valueOf(sizes[i]))
              .divideAndRemainder(BigInteger.valueOf(rows));
      quotas[i] = exact[0].longValueExact();
      remainders[i] = exact[1].longValueExact();
    }
    IntStream.range(0, sizes.length)
        .boxed()
        .sorted(Comparator.comparingLong(i -> -remainders[i]))
        .limit(total - Arrays.stream(quotas).sum())
        .forEach(i -> quotas[i]++);
    return quotas;
  }

  /** Shares a total equally. What a small group cannot fill goes to the others. */
  public static long[] equal(long total, long[] sizes, boolean replace) {
    long[] room = Arrays.stream(sizes).map(size -> replace && size > 0 ? total : size).toArray();
    long[] ascending = Arrays.stream(room).sorted().toArray();
    long left = total;
    int filled = 0;
    while (filled < room.length && ascending[filled] <= left / (room.length - filled)) {
      left -= ascending[filled++];
    }
    if (filled == room.length) {
      return room;
    }
    long level = left / (room.length - filled);
    long extra = left % (room.length - filled);
    for (int i = 0; i < room.length; i++) {
      if (room[i] > level) {
        room[i] = extra-- > 0 ? level + 1 : level;
      }
    }
    return room;
  }

  /** Gives each group the size of the smallest that is not empty. */
  public static long[] balanced(long[] sizes) {
    long smallest = Arrays.stream(sizes).filter(size -> size > 0).min().orElse(0);
    return Arrays.stream(sizes).map(size -> smallest).toArray();
  }

  /**
   * Permutes the positions of a sample, so that each is equally likely to land anywhere and
   * neighbours land far apart. A weighted sample has its heavy rows first, and cutting it as it
   * stands would give them all to the first split.
   */
  public static long scatter(long position, long size, long luck) {
    BigInteger modulus = BigInteger.valueOf(size);
    BigInteger stride = BigInteger.valueOf((long) (size * GOLDEN_SECTION));
    while (!stride.gcd(modulus).equals(BigInteger.ONE)) {
      stride = stride.add(BigInteger.ONE);
    }
    long moved = stride.multiply(BigInteger.valueOf(position)).mod(modulus).longValue();
    return (moved + Luck.below(luck, size)) % size;
  }
}
