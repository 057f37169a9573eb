package io.reservoir.spark.internal.job.text;

import io.reservoir.spark.internal.job.files.Format;
import java.io.Serializable;
import java.nio.charset.Charset;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * How to read a CSV, JSON or text file: the user's {@code --option}s, under Spark's names.
 *
 * @param encoding null to take it from a byte-order mark, or else UTF-8
 * @param separator {@link #NONE} to find it in each file
 * @param whole whether to read each file from start to end in one task
 */
record TextOptions(
    Format format,
    @Nullable String encoding,
    int skipRows,
    boolean whole,
    int separator,
    int quote,
    boolean statesQuote,
    int escape,
    boolean header,
    @Nullable String nullValue,
    Mode mode)
    implements Serializable {
  /** Equal to no character, nor to the end of a file. */
  static final int NONE = -2;

  static final String WHOLE = "multiLine";
  static final String INFER = "inferSchema";

  /** The options for CSV and text. The last five choose among the files. */
  private static final List<String> KNOWN =
      List.of(
          "sep",
          "delimiter",
          "encoding",
          "charset",
          "header",
          "skipRows",
          "nullValue",
          "quote",
          "escape",
          "mode",
          WHOLE,
          INFER,
          "pathGlobFilter",
          "recursiveFileLookup",
          "basePath",
          "modifiedBefore",
          "modifiedAfter");

  /** What to do with a CSV row that has more or fewer fields than the header. */
  enum Mode {
    FAILFAST,
    PERMISSIVE,
    DROPMALFORMED
  }

  /** Reads options from a map that ignores case. */
  static TextOptions of(Format format, Map<String, String> given) {
    for (String name : given.keySet()) {
      if (format != Format.JSON && KNOWN.stream().noneMatch(name::equalsIgnoreCase)) {
        throw new IllegalArgumentException(
            "there is no --option "
                + name
                + " for CSV and text; there are "
                + String.join(", ", KNOWN));
      }
    }
    String encoding = given.getOrDefault("encoding", given.get("charset"));
    String skipRows = given.getOrDefault("skipRows", "0");
    String mode = given.getOrDefault("mode", "FAILFAST").toUpperCase(Locale.ROOT);
    require(
        encoding == null || (encoding.matches("\\w[\\w.:+-]*") && Charset.isSupported(encoding)),
        "encoding",
        encoding,
        "a name such as windows-1252");
    require(skipRows.matches("\\d{1,9}"), "skipRows", skipRows, "a number of lines");
    require(
        mode.matches("FAILFAST|PERMISSIVE|DROPMALFORMED"),
        "mode",
        mode,
        "FAILFAST, PERMISSIVE or DROPMALFORMED");
    return new TextOptions(
        format,
        encoding,
        Integer.parseInt(skipRows),
        flag(given, WHOLE, false),
        character("sep", given.getOrDefault("sep", given.getOrDefault("delimiter", ""))),
        character("quote", given.getOrDefault("quote", "\"")),
        given.containsKey("quote"),
        character("escape", given.getOrDefault("escape", "")),
        flag(given, "header", true),
        given.get("nullValue"),
        Mode.valueOf(mode));
  }

  static boolean flag(Map<String, String> given, String name, boolean otherwise) {
    String value = given.getOrDefault(name, Boolean.toString(otherwise));
    require(value.matches("(?i)true|false"), name, value, "true or false");
    return Boolean.parseBoolean(value);
  }

  private static int character(String name, String value) {
    if (value.equals("\\t") || value.equalsIgnoreCase("tab")) {
      return '\t';
    }
    require(value.length() <= 1, name, value, "one character");
    return value.isEmpty() ? NONE : value.charAt(0);
  }

  private static void require(boolean holds, String name, @Nullable String value, String allowed) {
    if (!holds) {
      throw new IllegalArgumentException(
          "--option " + name + " must be " + allowed + ", but got '" + value + "'");
    }
  }
}
