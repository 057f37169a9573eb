package io.reservoir.spark.internal.rows.cuts;

/** Is shown the keys of each row of a partition, by generated code. */
public interface Visitor {
  /**
   * Returns whether the code is to give out this row.
   *
   * @param group the hash of the group's keys
   * @param id the luck of its id or unit
   * @param weight its weight, with 0 for NULL, or its amount, or else 1
   * @param stated the k that it states for its group, or the bits of the fraction
   */
  boolean visit(long group, long id, double weight, long stated);
}
