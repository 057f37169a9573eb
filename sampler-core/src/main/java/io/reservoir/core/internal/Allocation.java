package io.reservoir.core.internal;

import java.math.BigDecimal;
import java.math.BigInteger;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/**
 * Shares whole rows out among groups. Where a row is left over and groups have equal claims, the
 * earlier group gets it, so callers pass groups in random order.
 *
 * @param rows each group's quota
 * @param expected its mean, over all orders and all rounding
 */
@SuppressWarnings("ArrayRecordComponent")
public record Allocation(long[] rows, double[] expected) {
  private static final double GOLDEN_SECTION = 0.6180339887498949;

  /**
   * The least and the most for each group. One with fewer rows than the least gives all that it
   * has.
   *
   * @param replace whether a group can give more rows than it has
   */
  public record Bounds(long least, long most, boolean replace) {
    long clamp(long quota, long size) {
      return Math.min(
          Math.min(Math.max(quota, least), most), replace && size > 0 ? Long.MAX_VALUE : size);
    }
  }

  /** Takes quotas in which no luck has a part. */
  public static Allocation fixed(long[] rows) {
    return new Allocation(rows, Arrays.stream(rows).asDoubleStream().toArray());
  }

  /** Gives each group the size of the smallest that is not empty. */
  public static Allocation balanced(long[] sizes) {
    long smallest = Arrays.stream(sizes).filter(size -> size > 0).min().orElse(0);
    return fixed(Arrays.stream(sizes).map(size -> smallest).toArray());
  }

  /** Gives each group, and the whole, a fraction of its size, rounded down or up without bias. */
  public static Allocation fraction(double fraction, long[] sizes, Bounds bounds, long stream) {
    Shares shares =
        new Shares(
            BigDecimal.valueOf(fraction), BigDecimal.ONE.subtract(BigDecimal.valueOf(fraction)));
    Allocation all = new Allocation(new long[sizes.length], new double[sizes.length]);
    Rounding<Integer> rounding =
        new Rounding<>(
            shares,
            stream,
            (i, up) -> {
              long down = bounds.clamp(shares.floor(sizes[i], 0), sizes[i]);
              long step = bounds.clamp(shares.floor(sizes[i], 0) + 1, sizes[i]) - down;
              all.rows[i] = up.get(0) ? down + step : down;
              all.expected[i] =
                  down + step * ((double) shares.remainder(sizes[i], 0) / shares.denominator());
            });
    for (int i = 0; i < sizes.length; i++) {
      rounding.add(i, sizes[i]);
    }
    rounding.finish();
    return all;
  }

  /**
   * Shares a total in proportion to size, or equally, rounding by largest remainder. What a bound
   * or a group's size adds or takes is made up by the other groups.
   */
  public static Allocation total(long total, long[] sizes, boolean equally, Bounds bounds) {
    long[] least = Arrays.stream(sizes).map(size -> bounds.clamp(0, size)).toArray();
    long[] most =
        Arrays.stream(sizes)
            .map(size -> bounds.clamp(Math.max(total, bounds.least), size))
            .toArray();
    long rows = Arrays.stream(sizes).sum();
    long left = bounds.replace && rows > 0 ? total : Math.min(total, rows);
    if (sum(least).compareTo(big(left)) > 0) {
      throw new IllegalArgumentException(
          "a total of %d cannot give each group at least %d, which takes %d"
              .formatted(total, bounds.least, sum(least)));
    } else if (sum(most).compareTo(big(left)) < 0) {
      throw new IllegalArgumentException(
          "a total of %d cannot be met with at most %d for each group, which gives %d"
              .formatted(total, bounds.most, sum(most)));
    }
    long[] claims = Arrays.stream(sizes).map(size -> equally ? Math.min(size, 1) : size).toArray();
    Allocation all = new Allocation(new long[sizes.length], new double[sizes.length]);
    // Whichever side's bounds are broken by more stay broken, so those groups are settled
    // (Bitran and Hax, 1981).
    for (boolean settles = true; settles; ) {
      BigInteger claimed = sum(claims);
      BigInteger[] over = new BigInteger[sizes.length];
      BigInteger excess = BigInteger.ZERO;
      for (int i = 0; i < sizes.length; i++) {
        BigInteger share = big(left).multiply(big(claims[i]));
        over[i] =
            claims[i] == 0
                ? BigInteger.ZERO
                : share.subtract(
                    share.max(big(least[i]).multiply(claimed)).min(big(most[i]).multiply(claimed)));
        excess = excess.add(over[i]);
      }
      settles = false;
      for (int i = 0; i < sizes.length; i++) {
        if (over[i].signum() != 0 && over[i].signum() != -excess.signum()) {
          all.rows[i] = over[i].signum() > 0 ? most[i] : least[i];
          all.expected[i] = (double) all.rows[i];
          left -= all.rows[i];
          claims[i] = 0;
          settles = true;
        }
      }
    }
    all.byLargestRemainder(left, claims);
    return all;
  }

  /**
   * Permutes the positions of a sample, so that each is equally likely to land anywhere and
   * neighbours land far apart. A weighted sample has its heavy rows first, and cutting it as it
   * stands would give them all to the first split.
   */
  public static long scatter(long position, long size, long luck) {
    long stride = (long) (size * GOLDEN_SECTION);
    while (gcd(stride, size) != 1) {
      stride++;
    }
    long moved =
        size <= Integer.MAX_VALUE
            ? stride * position % size
            : big(stride).multiply(big(position)).mod(big(size)).longValue();
    return (moved + Luck.below(luck, size)) % size;
  }

  private void byLargestRemainder(long total, long[] claims) {
    BigInteger claimed = sum(claims);
    Map<Long, List<Integer>> byRemainder = new TreeMap<>(Comparator.reverseOrder());
    long left = total;
    for (int i = 0; i < claims.length; i++) {
      if (claims[i] > 0) {
        BigInteger[] exact = big(total).multiply(big(claims[i])).divideAndRemainder(claimed);
        rows[i] = exact[0].longValueExact();
        left -= rows[i];
        byRemainder.computeIfAbsent(exact[1].longValueExact(), any -> new ArrayList<>()).add(i);
      }
    }
    for (List<Integer> tied : byRemainder.values()) {
      double chance = Math.min(1, (double) left / tied.size());
      for (int i : tied) {
        expected[i] = rows[i] + chance;
        if (left > 0) {
          rows[i]++;
          left--;
        }
      }
    }
  }

  private static long gcd(long a, long b) {
    return b == 0 ? a : gcd(b, a % b);
  }

  private static BigInteger sum(long[] numbers) {
    return Arrays.stream(numbers)
        .mapToObj(Allocation::big)
        .reduce(BigInteger.ZERO, BigInteger::add);
  }

  private static BigInteger big(long number) {
    return BigInteger.valueOf(number);
  }
}
