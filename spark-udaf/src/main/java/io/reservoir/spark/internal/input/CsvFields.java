package io.reservoir.spark.internal.input;

import java.io.IOException;
import java.io.Reader;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Splits text into CSV records, strictly. A field that is empty and not quoted is null.
 *
 * <p>Spark's parser will not do for a sample that must equal its input: it knows one kind of line
 * end for a file, rewrites those inside quotes, and makes the best of broken quoting in silence.
 */
final class CsvFields implements Records {
  private static final int END = -1;
  private static final int LONGEST_FIELD = 1 << 26;

  private final Reader text;
  private final int separator;
  private final int quote;
  private final int escape;
  private final char[] buffer = new char[1 << 14];
  private final StringBuilder field = new StringBuilder();
  private final List<@Nullable String> fields = new ArrayList<>();
  private int at;
  private int filled;
  private long linesEnded;
  private long line = 1;
  private boolean blank;

  CsvFields(Reader text, int separator, TextOptions options) {
    this.text = text;
    this.separator = separator;
    this.quote = options.quote();
    this.escape = options.escape() == quote ? TextOptions.NONE : options.escape();
  }

  /** Returns the line on which the latest record began. */
  @Override
  public long line() {
    return line;
  }

  /** Returns the next record that has more than separators and spaces. */
  @Override
  public @Nullable String @Nullable [] read() throws IOException {
    do {
      line = linesEnded + 1;
      if (peek() == END) {
        return null;
      }
      fields.clear();
      blank = true;
      do {
        fields.add(field());
      } while (take() == separator);
    } while (blank);
    return fields.toArray(new String[0]);
  }

  void skipLines(int lines) throws IOException {
    int left = lines;
    while (left > 0 && rawLine() != null) {
      left--;
    }
  }

  /** Returns the next line as it stands, or null at the end. */
  @Nullable String rawLine() throws IOException {
    line = linesEnded + 1;
    field.setLength(0);
    if (peek() == END) {
      return null;
    }
    while (!endsLine(peek())) {
      field.append(buffer[at++]);
    }
    take();
    return field.toString();
  }

  private @Nullable String field() throws IOException {
    field.setLength(0);
    while (peek() == ' ' && separator != ' ') {
      field.append(buffer[at++]);
    }
    if (peek() == quote) {
      return quoted();
    }
    while (!endsField(peek())) {
      int from = at;
      while (at < filled && !endsField(buffer[at])) {
        at++;
      }
      field.append(buffer, from, at - from);
    }
    String value = field.toString();
    blank = blank && value.isBlank();
    return value.isEmpty() ? null : value;
  }

  private String quoted() throws IOException {
    at++;
    field.setLength(0);
    while (true) {
      int c = peek();
      if (c == END || field.length() > LONGEST_FIELD) {
        throw new Malformed(
            "a quote is never closed. If quotes mean nothing here, pass --option quote=");
      }
      at++;
      if (c == quote && peek() != quote) {
        break;
      } else if (c == quote || (c == escape && (peek() == quote || peek() == escape))) {
        c = buffer[at++];
      } else if (c == '\n' || (c == '\r' && peek() != '\n')) {
        linesEnded++;
      }
      field.append((char) c);
    }
    while (peek() == ' ' && separator != ' ') {
      at++;
    }
    if (!endsField(peek())) {
      throw new Malformed(
          "text follows a closing quote. If a backslash escapes quotes here, pass --option"
              + " 'escape=\\'; if quotes mean nothing, pass --option quote=");
    }
    blank = false;
    return field.toString();
  }

  /** Takes a separator or a line end of any kind. */
  private int take() throws IOException {
    int c = peek();
    if (c != END) {
      at++;
      linesEnded += c == separator ? 0 : 1;
      if (c == '\r' && peek() == '\n') {
        at++;
      }
    }
    return c;
  }

  private int peek() throws IOException {
    if (at == filled) {
      at = 0;
      filled = Math.max(0, text.read(buffer));
    }
    return at == filled ? END : buffer[at];
  }

  private boolean endsField(int c) {
    return c == separator || endsLine(c);
  }

  private static boolean endsLine(int c) {
    return c == '\n' || c == '\r' || c == END;
  }
}
