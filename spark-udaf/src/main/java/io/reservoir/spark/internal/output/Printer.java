package io.reservoir.spark.internal.output;

import static java.util.stream.Collectors.joining;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.struct;
import static org.apache.spark.sql.functions.to_json;

import io.reservoir.spark.internal.input.Format;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import java.util.StringJoiner;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.jspecify.annotations.Nullable;

/** Prints a result on standard output. */
final class Printer {
  private static final int TABLE_ROWS = 1000;
  private static final int WIDEST_PADDING = 60;

  private final Terminal terminal;

  Printer(Terminal terminal) {
    this.terminal = terminal;
  }

  /** Prints in a format; without one, as a table on a terminal and as CSV in a pipe. */
  void print(Dataset<Row> result, @Nullable Format format) {
    if (format == Format.JSON) {
      lines(result.select(to_json(struct(col("*")), Cells.JSON)), row -> row.getString(0));
    } else if (format == Format.TEXT) {
      lines(Cells.asLines(result), row -> Objects.toString(row.get(0), ""));
    } else if (format == null && terminal.outIsTerminal()) {
      table(Cells.asText(result));
    } else {
      String separator = format == Format.TSV ? "\t" : ",";
      line(csv(RowFactory.create((Object[]) result.columns()), separator));
      lines(Cells.asText(result), row -> csv(row, separator));
    }
    if (terminal.out().checkError()) {
      throw new IllegalArgumentException(
          "standard output was closed or is full, so the result is cut short");
    }
  }

  private void lines(Dataset<Row> rows, Function<Row, String> show) {
    Iterator<Row> all = rows.toLocalIterator();
    for (long i = 1; all.hasNext() && (i % 10_000 != 0 || !terminal.out().checkError()); i++) {
      line(show.apply(all.next()));
    }
  }

  private void line(String text) {
    String safe = text;
    if (terminal.outIsTerminal()) {
      safe = Arrays.stream(text.split("\t", -1)).map(Terminal::escape).collect(joining("\t"));
    }
    terminal.out().append(safe).append('\n');
  }

  /** NULL is an empty field, and empty text is quoted. */
  private static String csv(Row row, String separator) {
    StringJoiner line = new StringJoiner(separator);
    for (int i = 0; i < row.size(); i++) {
      String cell = row.getString(i);
      if (cell == null) {
        line.add(row.size() == 1 ? "\"\"" : ""); // A blank line would be no row.
      } else if (cell.isBlank()
          || cell.contains(separator)
          || cell.chars().anyMatch(c -> c == '"' || c == '\n' || c == '\r')) {
        line.add('"' + cell.replace("\"", "\"\"") + '"');
      } else {
        line.add(cell);
      }
    }
    return line.toString();
  }

  private void table(Dataset<Row> text) {
    List<Row> rows = text.takeAsList(TABLE_ROWS + 1);
    List<List<String>> cells = new ArrayList<>();
    cells.add(Arrays.stream(text.columns()).map(Terminal::escape).toList());
    for (Row row : rows.subList(0, Math.min(rows.size(), TABLE_ROWS))) {
      cells.add(
          IntStream.range(0, row.size())
              .mapToObj(i -> Terminal.escape(Objects.toString(row.get(i), "NULL")))
              .toList());
    }
    int[] widths = new int[text.columns().length];
    Arrays.setAll(
        widths,
        i ->
            Math.min(
                WIDEST_PADDING, cells.stream().mapToInt(row -> width(row.get(i))).max().orElse(0)));
    cells.add(1, Arrays.stream(widths).mapToObj("-"::repeat).toList());
    for (List<String> row : cells) {
      StringJoiner line = new StringJoiner("  ");
      for (int i = 0; i < widths.length; i++) {
        line.add(row.get(i) + " ".repeat(Math.max(0, widths[i] - width(row.get(i)))));
      }
      line(line.toString().stripTrailing());
    }
    if (rows.size() > TABLE_ROWS) {
      line("(only the first 1,000 rows; for all, use --output or a pipe)");
    }
  }

  private static int width(String cell) {
    return org.apache.spark.util.Utils.stringHalfWidth(cell);
  }
}
