package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Allocation;
import io.reservoir.core.internal.Amount;
import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import java.math.BigDecimal;
import java.math.RoundingMode;
import java.nio.LongBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.function.IntToDoubleFunction;
import java.util.function.ToLongFunction;
import java.util.stream.DoubleStream;
import java.util.stream.LongStream;

/**
 * The sizes of all groups, in the order of their hashes, and the k that each gets. Amounts become
 * whole numbers of <i>ticks</i>, so that they are shared and rounded as rows are. A tick is 1 if
 * the amounts are whole, and else as fine as 64 bits allow.
 */
final class Sizes {
  /** Leaves room for rounding and for sums. */
  private static final int DIGITS = 17;

  private static final long FEWEST_TICKS = 100_000;
  private static final BigDecimal MOST = BigDecimal.valueOf(Long.MAX_VALUE);

  final long[] sizes;

  /** The decimals of a tick. */
  final int scale;

  private final Design design;
  private final long[] stated;

  /**
   * Writes what is needed of a group. What it states is its k, or the bits of its fraction or
   * share.
   */
  static void write(Group group, Design design, Words to) {
    if (design.isStated && group.rows.leastStated != group.rows.mostStated) {
      throw new Doubt(Doubt.Of.GROUP, group.hash());
    }
    to.add(
        design.isStated
            ? group.rows.leastStated
            : design.size == Design.Size.SHARED
                ? Double.doubleToLongBits(group.share)
                : design.rows);
    if (design.measured) {
      group.entries.amount.write(to::add);
      to.add(group.rows.hasFractions ? 1 : 0);
    } else {
      to.add(group.entries.drawable);
    }
  }

  static int wordsOfAGroup(Design design) {
    return design.measured ? 2 + Amount.WORDS : 2;
  }

  /** Takes what the shards wrote, in their order. */
  Sizes(List<long[]> shards, Design design) {
    this.design = design;
    stated = column(shards, LongBuffer::get);
    scale = design.measured ? scale(shards) : 0;
    sizes =
        column(
            shards,
            from -> design.measured ? ticks(amountOf(from), scale) : from.get(from.position() + 1));
  }

  Allocation allocate() {
    if (scale < 0 && Arrays.stream(sizes).anyMatch(size -> size > 0 && size < FEWEST_TICKS)) {
      throw new IllegalArgumentException(
          "the groups' amounts differ over 10^11 times, too much to be shared exactly. Sample the largest groups on their own");
    }
    long least = ticks(design.get(Choice.AT_LEAST, 0L));
    long most = ticks(design.get(Choice.AT_MOST, Long.MAX_VALUE));
    if (design.size == Design.Size.FRACTION) { // Which grows to what its parts need.
      least =
          Math.max(
              least,
              ticks(
                  BigDecimal.valueOf(design.get(Choice.PART_AT_LEAST, 0L))
                      .multiply(BigDecimal.valueOf(design.drawnParts())),
                  scale));
    }
    Allocation.Bounds bounds =
        new Allocation.Bounds(least, most, design.replace || design.upsampled);
    return switch (design.size) {
      case PROPORTIONAL, EQUAL, SHARED -> total(bounds);
      case FRACTION ->
          Allocation.fraction(
              design.isStated
                  ? group -> Double.longBitsToDouble(stated[group])
                  : constant(design.fraction()),
              sizes,
              bounds,
              Luck.at(design.seed, -4));
      case BALANCED -> Allocation.balanced(sizes, design.upsampled);
      case CONSTANT, COLUMN ->
          Allocation.fixed(scale == 0 ? stated : Arrays.stream(stated).map(this::ticks).toArray());
    };
  }

  /** Returns an amount in ticks, rounded up. The largest long stands for no limit. */
  static long ticks(BigDecimal amount, int scale) {
    return amount.compareTo(MOST) == 0
        ? Long.MAX_VALUE
        : amount.scaleByPowerOfTen(scale).setScale(0, RoundingMode.CEILING).min(MOST).longValue();
  }

  private long ticks(long amount) {
    return ticks(BigDecimal.valueOf(amount), scale);
  }

  private static IntToDoubleFunction constant(double fraction) {
    return group -> fraction;
  }

  private Allocation total(Allocation.Bounds bounds) {
    double[] shares =
        Arrays.stream(design.size == Design.Size.SHARED ? stated : new long[0])
            .mapToDouble(Double::longBitsToDouble)
            .toArray();
    if (shares.length > 0 && Arrays.stream(shares).allMatch(share -> share == 0)) {
      throw new IllegalArgumentException(
          "share is 0 for every group, so it cannot divide the total");
    }
    try {
      return shares.length > 0
          ? Allocation.total(ticks(design.rows), sizes, Allocation.claims(shares), bounds)
          : Allocation.total(ticks(design.rows), sizes, design.size == Design.Size.EQUAL, bounds);
    } catch (IllegalArgumentException inTicks) {
      throw scale == 0
          ? inTicks
          : new IllegalArgumentException(
              "a total of %d cannot be met within the bounds for each group"
                  .formatted(design.rows));
    }
  }

  private int scale(List<long[]> shards) {
    Amount all = new Amount();
    boolean hasFractions = false;
    for (long[] shard : shards) {
      for (LongBuffer from = LongBuffer.wrap(shard); from.hasRemaining(); ) {
        all.read(from.position(from.position() + 1));
        hasFractions |= from.get() != 0;
      }
    }
    double largest = all.toDouble();
    if (design.upsampled) {
      DoubleStream asked =
          design.size == Design.Size.FRACTION
              ? Arrays.stream(stated)
                  .mapToDouble(
                      bits ->
                          all.toDouble()
                              * (design.isStated
                                  ? Double.longBitsToDouble(bits)
                                  : design.fraction()))
              : (design.isStated ? Arrays.stream(stated) : LongStream.of(design.rows))
                  .filter(k -> k < Long.MAX_VALUE)
                  .asDoubleStream();
      largest =
          Math.max(
              Math.max(largest, (double) design.get(Choice.AT_LEAST, 0L)), asked.max().orElse(0));
    }
    int fitting = DIGITS - (int) Math.ceil(Math.log10(Math.max(largest, 0.1)));
    // A group's own k needs no sum, and is right even where the group's size passes all longs.
    boolean isOwnK =
        design.size == Design.Size.COLUMN
            || (design.size == Design.Size.CONSTANT && design.rows < Long.MAX_VALUE);
    return Math.max(isOwnK ? 0 : Integer.MIN_VALUE, hasFractions ? fitting : Math.min(0, fitting));
  }

  private static BigDecimal amountOf(LongBuffer group) {
    Amount amount = new Amount();
    amount.read(group.position(group.position() + 1));
    return amount.toBigDecimal();
  }

  private long[] column(List<long[]> shards, ToLongFunction<LongBuffer> read) {
    int words = wordsOfAGroup(design);
    long[] column = new long[shards.stream().mapToInt(shard -> shard.length / words).sum()];
    int group = 0;
    for (long[] shard : shards) {
      LongBuffer from = LongBuffer.wrap(shard);
      for (int at = 0; at < shard.length; at += words) {
        column[group++] = read.applyAsLong(from.position(at));
      }
    }
    return column;
  }
}
