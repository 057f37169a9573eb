package io.reservoir.spark.internal.rows;

import java.io.Serializable;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.types.StructType;

/** A step of the row sampler that works on an RDD. Each is a record, which defines its equality. */
public interface RowStep extends Serializable {
  /** Returns the step's rows, which are of the given type. */
  RDD<InternalRow> run(RDD<InternalRow> input, StructType type);

  /** Returns the step for input that may be a micro-batch's, or is static. */
  default RowStep perBatch(boolean isPerBatch) {
    return this;
  }

  /** Returns the error for a step that reads its input twice, and finds that it has changed. */
  static IllegalStateException inputChanged() {
    return new IllegalStateException(
        "the input gave other rows when Spark read it again, so the sample would not be exact. Run"
            + " the job again, on input that holds still or with an id");
  }
}
