package io.reservoir.spark.internal.input;

import java.io.IOException;
import java.io.Reader;

/**
 * Keeps what it has read, so that the top of a file can be read again without opening it again,
 * which is slow on an object store. A {@link java.io.BufferedReader} would need the length ahead.
 */
final class Rereader extends Reader {
  private final Reader source;
  private final StringBuilder kept = new StringBuilder();
  private int at;

  Rereader(Reader source) {
    this.source = source;
  }

  void rewind() {
    at = 0;
  }

  @Override
  public int read(char[] into, int offset, int length) throws IOException {
    if (at == kept.length()) {
      int read = source.read(into, offset, length);
      kept.append(into, offset, Math.max(read, 0));
      at = kept.length();
      return read;
    }
    int again = Math.min(length, kept.length() - at);
    kept.getChars(at, at + again, into, offset);
    at += again;
    return again;
  }

  @Override
  public void close() throws IOException {
    source.close();
  }
}
