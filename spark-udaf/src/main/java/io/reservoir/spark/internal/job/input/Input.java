package io.reservoir.spark.internal.job.input;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.job.files.Format;
import io.reservoir.spark.internal.job.output.Result;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.types.StructType;

/**
 * An opened input. A sample carries its records whole, and takes them apart only to convert them.
 */
public interface Input {
  /** The last column of a {@link Scan}. */
  String RECORD = "_reservoir_record";

  /**
   * What to sample.
   *
   * @param rows the columns that expressions can name, and last each whole record
   * @param like the columns of a record, by which its size is estimated
   */
  record Scan(Dataset<Row> rows, StructType like) {
    /** Returns the rows without their records. */
    public Dataset<Row> columns() {
      List<Attribute> all = Frames.columns(rows);
      return Frames.project(rows, all.subList(0, all.size() - 1));
    }
  }

  /** Thrown to have the input read again, in another way. */
  final class ReadAgain extends RuntimeException {
    private static final long serialVersionUID = 1;

    /** The option that turns to that way, and its value. */
    public final String option;

    public final String value;

    public ReadAgain(String option, String why) {
      this(option, "true", why);
    }

    public ReadAgain(String option, String value, String why) {
      super(why);
      this.option = option;
      this.value = value;
    }
  }

  /** Returns the format of the files, or Parquet for a table. */
  Format format();

  /** Returns all columns, for SQL. */
  Dataset<Row> table();

  /** Returns what to sample, with at least the wanted columns. */
  Scan scan(Mentions wanted);

  /** Returns whether a column that a scan lacks may yet be there, and if so, how to find it. */
  default Optional<ReadAgain> lookFurther() {
    return Optional.empty();
  }

  /** Returns at least the wanted names of the columns that the records in a first column have. */
  Collection<String> names(Dataset<Row> records, Mentions wanted);

  /**
   * Turns a sample into a result. Its first column holds the records, and any others are added to
   * them.
   *
   * @param unordered the same rows, where they are cheapest to read
   */
  Result result(Dataset<Row> sample, Dataset<Row> unordered);
}
