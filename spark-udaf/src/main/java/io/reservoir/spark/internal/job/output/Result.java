package io.reservoir.spark.internal.job.output;

import io.reservoir.spark.internal.job.files.Format;
import java.util.List;
import java.util.Optional;
import org.apache.parquet.hadoop.metadata.CompressionCodecName;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;

/** What a command writes. Its tables, lines and files are all projections of the same rows. */
public interface Result {
  /** Returns the result as columns, from which any format can be made. */
  Dataset<Row> table();

  /** Returns the columns for a format of text, which can hold more than Spark's types. */
  default Dataset<Row> tableForText() {
    return table();
  }

  /**
   * Names the columns of the {@link #table} that have text or bytes in the place of a type that
   * Spark lacks.
   */
  default void noteRetyped() {}

  /**
   * Returns the result's own lines, if it has some in this format, without the columns that
   * folders' names hold.
   */
  default Optional<Lines> lines(Format format, List<String> inFolders) {
    return Optional.empty();
  }

  /** The same for Parquet files. */
  default Optional<PartFiles> parquet(List<String> inFolders, CompressionCodecName codec) {
    return Optional.empty();
  }
}
