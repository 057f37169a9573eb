package io.reservoir.spark.internal.job.text;

import io.reservoir.spark.internal.catalyst.Frames;
import java.io.Serializable;
import java.time.LocalDate;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.JoinedRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DateType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;

/**
 * Reads the rows of a sample of text: a {@link Packed} record, and then any added columns.
 *
 * @param width the record's own fields
 * @param extras the columns beyond those: of the folders, and then the added ones
 */
record PackedRows(int width, int folders, StructType extras) implements Serializable {
  static PackedRows of(Dataset<Row> sample, int width, StructType folders) {
    StructField[] columns = sample.schema().fields();
    return new PackedRows(
        width,
        folders.size(),
        Frames.joined(folders, new StructType(Arrays.copyOfRange(columns, 1, columns.length))));
  }

  /** Returns a row's record. */
  UnsafeRow fields(byte[] record) {
    return Packed.row(record, width + folders);
  }

  /** Returns the values of the {@link #extras}. */
  List<@Nullable Object> extras(InternalRow row, UnsafeRow fields) {
    List<@Nullable Object> values = new ArrayList<>();
    for (int i = 0; i < extras.size(); i++) {
      DataType type = extras.apply(i).dataType();
      values.add(i < folders ? fields.get(width + i, type) : row.get(1 + i - folders, type));
    }
    return values;
  }

  /** Returns those values as text. */
  List<@Nullable UTF8String> extraTexts(InternalRow row, UnsafeRow fields) {
    List<@Nullable UTF8String> texts = new ArrayList<>();
    for (Object value : extras(row, fields)) {
      boolean isDay = extras.apply(texts.size()).dataType() instanceof DateType;
      Object shown = isDay && value instanceof Integer day ? LocalDate.ofEpochDay(day) : value;
      texts.add(UTF8String.fromString(Objects.toString(shown, null)));
    }
    return texts;
  }

  /** Returns a sample as a table of text fields, in which some text may stand for NULL. */
  Dataset<Row> table(Dataset<Row> sample, List<String> names, @Nullable String nullValue) {
    return table(
        sample,
        TextInput.ofText(names),
        fields -> {
          Object[] values = new Object[width];
          Arrays.setAll(values, i -> field(fields, i, nullValue));
          return new GenericInternalRow(values);
        });
  }

  /** Returns a sample as a table of what a function makes of its records, and of the extras. */
  Dataset<Row> table(
      Dataset<Row> sample,
      StructType type,
      org.apache.spark.api.java.function.Function<UnsafeRow, InternalRow> columns) {
    return Frames.of(
        sample.sparkSession(),
        Frames.rows(sample)
            .map(
                row -> {
                  UnsafeRow fields = fields(row.getBinary(0));
                  return new JoinedRow(
                      columns.call(fields), new GenericInternalRow(extras(row, fields).toArray()));
                }),
        Frames.joined(type, extras));
  }

  static @Nullable UTF8String field(UnsafeRow fields, int i, @Nullable String nullValue) {
    UTF8String value = fields.getUTF8String(i);
    return value != null && nullValue != null && value.equals(UTF8String.fromString(nullValue))
        ? null
        : value;
  }
}
