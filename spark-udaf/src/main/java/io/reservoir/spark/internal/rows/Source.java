package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.SparkLine;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.types.StructType;

/**
 * What a row sample is drawn from.
 *
 * @param columns those of the rows' columns that the user's expressions can name
 * @param record the whole row, as one column
 * @param like a record's fields, by which its size is estimated and it is taken apart
 * @param place what puts rows in the order of the input, ahead of their partitions
 */
public record Source(
    Dataset<?> rows, Dataset<?> columns, Column record, StructType like, List<Column> place) {
  /** Takes a DataFrame's first columns as its record. */
  static Source of(Dataset<?> input, int width) {
    List<Attribute> all = Frames.columns(input);
    List<Attribute> fields =
        IntStream.range(0, width).mapToObj(i -> all.get(i).withName(Names.field(i))).toList();
    return new Source(
        input,
        input,
        SparkLine.column(Frames.struct(fields)),
        Frames.typeOf(all.subList(0, width)),
        List.of());
  }
}
