package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.Scala;
import java.util.List;
import org.apache.spark.Partition;
import org.apache.spark.TaskContext;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.datasources.FilePartition;
import scala.collection.Iterator;
import scala.reflect.ClassTag;

/** One {@link Picked}, as bytes, for each partition of a pick. */
final class Picks extends RDD<byte[]> {
  private static final long serialVersionUID = 1;

  private final RDD<InternalRow> rows;
  private final Layout layout;
  private final Survey survey;
  private final long rowsToLookAt;

  Picks(RDD<InternalRow> rows, Layout layout, Survey survey, long rowsToLookAt) {
    super(rows, ClassTag.apply(byte[].class));
    this.rows = rows;
    this.layout = layout;
    this.survey = survey;
    this.rowsToLookAt = rowsToLookAt;
  }

  @Override
  public Partition[] getPartitions() {
    return rows.partitions();
  }

  @Override
  public Iterator<byte[]> compute(Partition partition, TaskContext task) {
    boolean readsAll = rowsToLookAt == Long.MAX_VALUE;
    try (FootersAhead footers =
        new FootersAhead(
            readsAll && partition instanceof FilePartition own
                ? List.of(own.files())
                : List.of())) {
      survey.footers = footers;
      survey.rowsToLookAt = rowsToLookAt;
      return Scala.seq(
              List.of(
                  Picked.of(rows.toJavaRDD().iterator(partition, task), layout, survey).bytes()))
          .iterator();
    }
  }
}
