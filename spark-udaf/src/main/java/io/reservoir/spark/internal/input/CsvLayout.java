package io.reservoir.spark.internal.input;

import java.io.IOException;
import java.io.Reader;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * What the top of a CSV file says: its separator and its columns.
 *
 * @param linesAbove the lines to pass over before the header
 * @param columns their names, trimmed; none for an empty file
 */
record CsvLayout(int separator, int linesAbove, List<String> columns) {
  private static final String SEPARATORS = ",;\t|";
  private static final int RECORDS_TO_JUDGE_BY = 20;
  private static final String SKIP_TITLE =
      "If a title stands above the header, pass --option skipRows=N with its number of lines";

  /** The first records of a file, as one separator splits them. */
  private record Trial(int separator, List<@Nullable String[]> records) {
    int width() {
      return records.isEmpty() ? 0 : records.get(0).length;
    }

    /** Returns whether the records from one on all have the same number of fields, above one. */
    boolean isEvenFrom(int first) {
      return records.size() > first
          && records.stream()
              .skip(first)
              .allMatch(r -> r.length > 1 && r.length == records.get(first).length);
    }
  }

  static CsvLayout of(TextFile file) throws IOException {
    try (Rereader text = new Rereader(file.slice(0, Long.MAX_VALUE))) {
      return of(file, text);
    }
  }

  private static CsvLayout of(TextFile file, Rereader text) {
    TextOptions options = file.options;
    int linesAbove = options.skipRows();
    int stated = options.separator();
    String first =
        top(
            file,
            text,
            TextOptions.NONE,
            linesAbove,
            fields -> Objects.toString(fields.rawLine(), ""));
    Matcher hint = Pattern.compile("(?i)\"?sep=(.)\"?[,;\t]*").matcher(first);
    if (hint.matches()) {
      linesAbove++;
      stated = stated == TextOptions.NONE ? hint.group(1).charAt(0) : stated;
    }
    List<Trial> trials = new ArrayList<>();
    for (int separator : stated == TextOptions.NONE ? candidates(options) : new int[] {stated}) {
      trials.add(
          new Trial(separator, top(file, text, separator, linesAbove, CsvLayout::firstRecords)));
    }
    Trial best =
        Collections.max(
            trials, Comparator.comparing((Trial t) -> t.isEvenFrom(0)).thenComparing(Trial::width));
    if (best.width() == 0) {
      // Either the file is empty, or its first record is broken and this says how.
      top(file, text, best.separator, linesAbove, fields -> fields.read() == null);
      return new CsvLayout(best.separator, linesAbove, List.of());
    }
    if (best.width() == 1
        && stated == TextOptions.NONE
        && trials.stream()
            .anyMatch(trial -> trial.isEvenFrom(Math.max(1, trial.records.size() / 2)))) {
      throw new IllegalArgumentException(
          "%s: its first line has one field, and later ones have more. %s. If it has one column, pass a separator that it lacks, such as --option 'sep=|'"
              .formatted(file, SKIP_TITLE));
    }
    return new CsvLayout(best.separator, linesAbove, names(file, best.records.get(0)));
  }

  /** Opens the rows of a slice, each with a field for every column. */
  Records rows(Reader slice, boolean fromTheTop, TextOptions options) throws IOException {
    CsvFields fields = new CsvFields(slice, separator, options);
    fields.skipLines(fromTheTop ? linesAbove : 0);
    if (fromTheTop && options.header()) {
      fields.read();
    }
    return new Records() {
      @Override
      public @Nullable String @Nullable [] read() throws IOException {
        for (var row = fields.read(); row != null; row = fields.read()) {
          if (fits(row, options.mode())) {
            return row.length == columns.size() ? row : Arrays.copyOf(row, columns.size());
          }
        }
        return null;
      }

      @Override
      public long line() {
        return fields.line();
      }
    };
  }

  private boolean fits(@Nullable String[] row, TextOptions.Mode mode) throws IOException {
    if (row.length == columns.size()) {
      return true;
    }
    boolean isShort = row.length < columns.size();
    if (isShort
        ? mode == TextOptions.Mode.PERMISSIVE
        : Arrays.stream(row).skip(columns.size()).allMatch(Objects::isNull)) {
      return true;
    } else if (mode == TextOptions.Mode.DROPMALFORMED) {
      return false;
    }
    throw new Records.Malformed(
        "the row has %d fields, but the header has %d. %s. To leave such rows out, pass --option mode=DROPMALFORMED"
            .formatted(
                row.length,
                columns.size(),
                isShort
                    ? "To fill short rows with NULL, pass --option mode=PERMISSIVE"
                    : "A value that holds the separator needs quotes. " + SKIP_TITLE));
  }

  private static int[] candidates(TextOptions options) {
    return (options.format() == Format.TSV ? "\t" + SEPARATORS : SEPARATORS)
        .chars()
        .distinct()
        .toArray();
  }

  private static List<String> names(TextFile file, @Nullable String[] header) {
    List<String> names = new ArrayList<>();
    Set<String> seen = new TreeSet<>(String.CASE_INSENSITIVE_ORDER);
    for (String field : header) {
      String name =
          field == null || !file.options.header()
              ? ""
              : field.replaceAll("^[\\h\\v]+|[\\h\\v]+$", "");
      if (!name.isEmpty() && !seen.add(name)) {
        throw new IllegalArgumentException(
            "%s: the header has the column '%s' twice. Rename one, or if the file has no header, pass --option header=false"
                .formatted(file, name));
      }
      names.add(name.isEmpty() ? "_c" + names.size() : name);
    }
    // Spreadsheets pad lines with separators. A row with a value there will be too long.
    while (file.options.header() && names.size() > 1 && header[names.size() - 1] == null) {
      names.remove(names.size() - 1);
    }
    if (file.options.header() && seen.size() * 2 < names.size()) {
      throw new IllegalArgumentException(
          "%s: the header names only %d of %d columns. %s"
              .formatted(file, seen.size(), names.size(), SKIP_TITLE));
    }
    return names;
  }

  /** Stops at a fault: a wrong separator breaks the quoting, and a real fault shows later. */
  private static List<@Nullable String[]> firstRecords(CsvFields fields) throws IOException {
    List<@Nullable String[]> records = new ArrayList<>();
    try {
      for (var record = fields.read();
          record != null;
          record = records.size() < RECORDS_TO_JUDGE_BY ? fields.read() : null) {
        records.add(record);
      }
      return records;
    } catch (Records.Malformed broken) {
      return records;
    }
  }

  private interface Look<T> {
    T at(CsvFields fields) throws IOException;
  }

  private static <T> T top(
      TextFile file, Rereader text, int separator, int linesAbove, Look<T> look) {
    text.rewind();
    CsvFields fields = new CsvFields(text, separator, file.options);
    try {
      fields.skipLines(linesAbove);
      return look.at(fields);
    } catch (IOException fault) {
      throw Records.explain(file, fields.line(), fault);
    }
  }
}
