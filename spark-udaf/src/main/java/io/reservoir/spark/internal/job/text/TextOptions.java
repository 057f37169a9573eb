package io.reservoir.spark.internal.job.text;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.reservoir.spark.internal.job.files.Format;
import java.io.Serializable;
import java.nio.charset.Charset;
import java.util.Locale;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * How to read a CSV, JSON or text file: the user's {@code --option}s, under Spark's names.
 *
 * @param encoding null to take it from a byte-order mark, or else UTF-8
 * @param separator empty to find it in each file
 * @param comment what starts a line that is no record, or empty
 * @param whole whether to read each file from start to end in one task
 * @param hasOneWriter whether what one file shows of its quotes holds for all
 */
record TextOptions(
    Format format,
    @Nullable String encoding,
    int skipRows,
    boolean whole,
    String separator,
    String comment,
    int quote,
    boolean statesQuote,
    int escape,
    boolean statesEscape,
    boolean header,
    @Nullable String nullValue,
    Mode mode,
    boolean isJsonLines,
    boolean hasOneWriter)
    implements Serializable {
  /** Equal to no character, nor to the end of a file. */
  static final int NONE = -2;

  static final String WHOLE = "multiLine";
  static final String INFER = "inferSchema";

  /** What to do with a CSV row that has more or fewer fields than the header. */
  enum Mode {
    FAILFAST,
    PERMISSIVE,
    DROPMALFORMED
  }

  /** Reads options from a map that ignores case. */
  static TextOptions of(Format format, Map<String, String> given, boolean hasOneWriter) {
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
        text("sep", given.getOrDefault("sep", given.getOrDefault("delimiter", ""))),
        text("comment", given.getOrDefault("comment", "")),
        character("quote", given.getOrDefault("quote", "\"")),
        given.containsKey("quote"),
        character("escape", given.getOrDefault("escape", "")),
        given.containsKey("escape"),
        flag(given, "header", true),
        given.get("nullValue"),
        Mode.valueOf(mode),
        Format.isJsonLines(given.get(TextInput.STATED_FORMAT)),
        hasOneWriter);
  }

  static boolean flag(Map<String, String> given, String name, boolean otherwise) {
    String value = given.getOrDefault(name, Boolean.toString(otherwise));
    require(value.matches("(?i)true|false"), name, value, "true or false");
    return Boolean.parseBoolean(value);
  }

  private static int character(String name, String given) {
    String value = text(name, given);
    require(value.length() <= 1, name, given, "one character");
    return value.isEmpty() ? NONE : value.charAt(0);
  }

  /** A reader looks only so far ahead. */
  private static String text(String name, String given) {
    String value = given.equalsIgnoreCase("tab") ? "\t" : given.replace("\\t", "\t");
    require(
        value.getBytes(UTF_8).length <= Records.LOOKAHEAD / 2 && value.matches("[^\r\n]*"),
        name,
        given,
        "up to 8 bytes without a line break");
    return value;
  }

  private static void require(boolean holds, String name, @Nullable String value, String allowed) {
    if (!holds) {
      throw new IllegalArgumentException(
          "--option " + name + " must be " + allowed + ", but got '" + value + "'");
    }
  }
}
