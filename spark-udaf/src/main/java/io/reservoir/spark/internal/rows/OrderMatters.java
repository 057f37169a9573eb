package io.reservoir.spark.internal.rows;

import java.io.Serializable;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.types.StructType;
import scala.Function2;
import scala.collection.Iterator;
import scala.reflect.ClassTag;

/**
 * Tells Spark that the rows hold their place in the input, so that it never mixes the output of two
 * attempts that saw shuffled rows.
 */
record OrderMatters() implements RowStep {
  @Override
  public RDD<InternalRow> run(RDD<InternalRow> input, StructType type) {
    return input.mapPartitionsWithIndex(
        (Function2<Object, Iterator<InternalRow>, Iterator<InternalRow>> & Serializable)
            (partition, rows) -> rows,
        false,
        /* isOrderSensitive= */ true,
        ClassTag.apply(InternalRow.class));
  }
}
