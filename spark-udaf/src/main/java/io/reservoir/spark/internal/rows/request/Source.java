package io.reservoir.spark.internal.rows.request;

import io.reservoir.spark.internal.catalyst.Frames;
import java.util.List;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.types.StructType;

/**
 * What a row sample is drawn from.
 *
 * @param columns those of the rows' columns that the user's expressions can name
 * @param kept those that the sample keeps
 * @param isPacked whether that is one column with whole records, as in the job
 * @param like the fields of a record, by which its size is estimated
 * @param place what puts rows in the order of the input, ahead of their partitions
 */
public record Source(
    Dataset<?> rows,
    Dataset<?> columns,
    List<Attribute> kept,
    boolean isPacked,
    StructType like,
    List<Column> place) {

  /** Keeps a DataFrame's first columns. */
  public static Source of(Dataset<?> input, int width) {
    List<Attribute> kept = Frames.columns(input).subList(0, width);
    return new Source(input, input, List.copyOf(kept), false, Frames.typeOf(kept), List.of());
  }

  /** Keeps a DataFrame's last column, which has whole records. */
  public static Source ofRecords(
      Dataset<?> rows, Dataset<?> columns, StructType like, List<Column> place) {
    List<Attribute> all = Frames.columns(rows);
    return new Source(rows, columns, List.of(all.get(all.size() - 1)), true, like, place);
  }
}
