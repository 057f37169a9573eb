package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.sql.plan.OrderMattersExec;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.types.StructType;

/**
 * Tells Spark that the rows hold their place in the input, so that it never mixes the output of two
 * attempts that saw shuffled rows.
 */
record OrderMatters() implements RowStep {
  @Override
  public RDD<InternalRow> run(RDD<InternalRow> input, StructType type) {
    return OrderMattersExec.orderSensitive(input);
  }
}
