package io.reservoir.spark.internal.catalyst;

import org.apache.spark.Partitioner;

/** Sends each key, a Long, to the partition that is its quotient by a divisor. */
public final class Quotient extends Partitioner {
  private static final long serialVersionUID = 1;

  private final int partitions;
  private final long divisor;

  public Quotient(int partitions, long divisor) {
    this.partitions = partitions;
    this.divisor = divisor;
  }

  @Override
  public int numPartitions() {
    return partitions;
  }

  @Override
  public int getPartition(Object key) {
    return (int) ((Long) key / divisor);
  }
}
