package io.reservoir.spark.internal.job.output;

import io.reservoir.spark.internal.job.files.Format;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.function.Consumer;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.storage.StorageLevel;

/** Where the result goes. */
public interface Destination {
  /** Checks at once what can be checked without the input. */
  static Destination of(
      OutputChoices choices, SparkSession spark, Terminal terminal, Consumer<String> notes)
      throws IOException {
    if (choices.isTable()) {
      return new TableOutput(choices, spark, notes);
    }
    Format stated = Optional.ofNullable(choices.format).flatMap(Format::named).orElse(null);
    return choices.path == null
        ? new Printer(terminal, stated)
        : new FileOutput(choices, choices.path, stated, spark, notes);
  }

  /**
   * Returns whether many tasks write it, and it appears only once it is whole. Else it takes one
   * partition.
   */
  default boolean isParallel() {
    return false;
  }

  /**
   * Fails unless the result of a query over these inputs may be written here, in {@code usual}
   * format if the user named none.
   */
  default void check(List<Path> inputs, Dataset<?> query, Format usual) throws IOException {}

  void write(Result result, Format usual) throws IOException;

  /**
   * Writes a query's result, and returns its number of rows. A failure leaves no half of it behind.
   */
  default long writeAndCount(Dataset<Row> rows) throws IOException {
    try {
      long count = rows.persist(StorageLevel.DISK_ONLY()).count();
      write(() -> rows, Format.PARQUET);
      return count;
    } finally {
      rows.unpersist();
    }
  }

  /** Stores some lines with what has been written, if there is a place for them. */
  default void saveSummary(List<String> lines) throws IOException {}
}
