package io.reservoir.spark.internal.rows.cuts;

import java.math.BigDecimal;

/**
 * What a group is to give. Its numbers count rows, or with a measure, ticks.
 *
 * @param k what was asked of it, which may be more than it has
 * @param expected the mean of k, in which luck may have a part
 * @param size what it has
 * @param copies how often all its rows come, ahead of its sample
 * @param ends the rank after each part. The last is the size of its sample.
 * @param scatter the luck by which a weighted sample's ranks are permuted before it is split
 * @param scale the decimals of a tick
 */
@SuppressWarnings("ArrayRecordComponent")
record Quota(
    long k, double expected, long size, long copies, long[] ends, long scatter, int scale) {
  long sample() {
    return ends[ends.length - 1];
  }

  BigDecimal amount(long ticks) {
    return BigDecimal.valueOf(ticks, scale);
  }
}
