package io.reservoir.spark.internal.input;

import io.reservoir.spark.internal.rows.RowRequest;
import java.math.BigInteger;
import java.time.LocalDate;
import java.time.format.DateTimeParseException;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.regex.Pattern;
import org.apache.spark.api.java.function.MapPartitionsFunction;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Encoders;
import org.apache.spark.sql.Row;

/** Gives a text column a type only if every value would be written back as it was read. */
final class LosslessTypes {
  private static final Pattern NUMBER =
      Pattern.compile("(?!-0[.0]*$)-?(0|[1-9]\\d{0,18})(\\.\\d{1,18})?");
  private static final Pattern DATE = Pattern.compile("\\d{4}-\\d\\d-\\d\\d");

  private LosslessTypes() {}

  /** Reads the table once. A column of 00501, or of 1.5 beside 1.50, stays text. */
  static Dataset<Row> of(Dataset<Row> table) {
    int width = table.columns().length;
    List<String> found =
        table
            .mapPartitions(
                (MapPartitionsFunction<Row, String>) rows -> typesOf(rows, width),
                Encoders.STRING())
            .collectAsList();
    Column[] columns = new Column[width];
    for (int i = 0; i < width; i++) {
      String type = "";
      for (int at = i; at < found.size(); at += width) {
        type = common(type, found.get(at));
      }
      String name = table.columns()[i];
      columns[i] = RowRequest.quoted(name);
      if (!type.isEmpty() && !type.equals("string")) {
        columns[i] = columns[i].cast(type).as(name);
      }
    }
    return table.select(columns);
  }

  /** Returns the type that keeps a text as it is: bigint, a decimal, boolean, date or string. */
  static String typeOf(String text) {
    if (NUMBER.matcher(text).matches()) {
      int point = text.indexOf('.');
      if (point >= 0) {
        return "decimal(38," + (text.length() - point - 1) + ")";
      }
      return new BigInteger(text).bitLength() < Long.SIZE ? "bigint" : "string";
    } else if (text.equals("true") || text.equals("false")) {
      return "boolean";
    }
    return DATE.matcher(text).matches() && isDate(text) ? "date" : "string";
  }

  private static Iterator<String> typesOf(Iterator<Row> rows, int width) {
    String[] types = new String[width];
    Arrays.fill(types, "");
    rows.forEachRemaining(
        row -> {
          for (int i = 0; i < width; i++) {
            if (!types[i].equals("string") && row.get(i) instanceof String text) {
              types[i] = common(types[i], typeOf(text));
            }
          }
        });
    return List.of(types).iterator();
  }

  /** The empty type is that of no values. */
  private static String common(String a, String b) {
    return a.isEmpty() || a.equals(b) ? b : b.isEmpty() ? a : "string";
  }

  private static boolean isDate(String text) {
    try {
      return LocalDate.parse(text).getYear() >= 1900; // Parquet and ORC disagree on older ones.
    } catch (DateTimeParseException noSuchDay) {
      return false;
    }
  }
}
