package io.reservoir.spark.internal.output;

import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.date_format;
import static org.apache.spark.sql.functions.hex;
import static org.apache.spark.sql.functions.to_json;

import java.util.Arrays;
import java.util.Map;
import java.util.stream.IntStream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.types.TimestampType;

/** Turns columns into text without loss. */
final class Cells {
  /** Spark's own settings would drop microseconds, and fields that are NULL. */
  static final Map<String, String> JSON =
      Map.of(
          "timestampFormat", "yyyy-MM-dd'T'HH:mm:ss.SSSSSSXXX",
          "timestampNTZFormat", "yyyy-MM-dd'T'HH:mm:ss.SSSSSS",
          "ignoreNullFields", "false");

  private Cells() {}

  /** Returns each column as text: nested values as JSON, binary as hex, times with their offset. */
  static Dataset<Row> asText(Dataset<Row> table) {
    StructField[] fields = table.schema().fields();
    String[] places =
        IntStream.range(0, fields.length).mapToObj(i -> "c" + i).toArray(String[]::new);
    Column[] cells = new Column[fields.length];
    Arrays.setAll(cells, i -> text(col(places[i]), fields[i].dataType()).as(fields[i].name()));
    return table.toDF(places).select(cells);
  }

  /** Returns the one column of a table that is to be written as lines of text. */
  static Dataset<Row> asLines(Dataset<Row> table) {
    if (table.columns().length != 1) {
      throw new IllegalArgumentException(
          "text output takes one column, but the result has "
              + String.join(", ", table.columns())
              + ". Pass --output-format csv or json");
    }
    return asText(table);
  }

  private static Column text(Column cell, DataType type) {
    if (type instanceof StructType || type instanceof ArrayType || type instanceof MapType) {
      return to_json(cell, JSON);
    } else if (type instanceof TimestampType) {
      return functions.regexp_replace(
          date_format(cell, JSON.get("timestampFormat")), "\\.000000", "");
    }
    return type instanceof BinaryType ? hex(cell) : cell.cast("string");
  }
}
