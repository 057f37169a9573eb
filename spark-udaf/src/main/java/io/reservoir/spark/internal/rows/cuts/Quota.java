package io.reservoir.spark.internal.rows.cuts;

/**
 * What a group is to give.
 *
 * @param k what was asked of it, which may be more than it has
 * @param expected the mean of k, in which luck may have a part
 * @param ends the rank after each part. The last is the size of its sample.
 * @param scatter the luck by which a weighted sample's ranks are permuted before it is split
 */
@SuppressWarnings("ArrayRecordComponent")
record Quota(long k, double expected, long[] ends, long scatter) {
  long size() {
    return ends[ends.length - 1];
  }
}
