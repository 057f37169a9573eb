package io.reservoir.spark.internal.job.output;

import io.reservoir.spark.internal.job.files.Format;
import java.util.Optional;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;

/** What a command writes. */
public interface Result {
  /** Returns the result as columns, from which any format can be made. */
  Dataset<Row> table();

  /** Returns the columns for a format of text, which can hold more than Spark's types. */
  default Dataset<Row> tableForText() {
    return table();
  }

  /** Returns the result's own lines, if it has some in this format. */
  default Optional<Lines> lines(Format format) {
    return Optional.empty();
  }

  /** Returns the result's own Parquet files, if it has some. */
  default Optional<PartFiles<?>> parquet() {
    return Optional.empty();
  }
}
