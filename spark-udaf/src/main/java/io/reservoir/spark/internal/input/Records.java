package io.reservoir.spark.internal.input;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.Reader;
import java.nio.charset.CharacterCodingException;
import org.jspecify.annotations.Nullable;

/** The records of a text file, each as its fields. */
interface Records {
  /** Returns the next record, or null at the end. */
  @Nullable String @Nullable [] read() throws IOException;

  /** Returns the line that is being read, counted from 1. */
  long line();

  /** What is wrong with the text, and what mends it. */
  final class Malformed extends IOException {
    private static final long serialVersionUID = 1;

    Malformed(String causeAndCure) {
      super(causeAndCure);
    }
  }

  /** Returns each line as a record of one field. */
  static Records lines(Reader text) {
    BufferedReader lines = new BufferedReader(text);
    return new Records() {
      private long line;

      @Override
      public String @Nullable [] read() throws IOException {
        line++;
        String next = lines.readLine();
        return next == null ? null : new String[] {next};
      }

      @Override
      public long line() {
        return line;
      }
    };
  }

  /** Returns the error that tells the user of a fault in a file. */
  static IllegalArgumentException explain(TextFile file, long line, IOException fault) {
    String what = fault.getMessage();
    if (fault instanceof CharacterCodingException) {
      what =
          "the text is not %s. Name its encoding, such as --option encoding=windows-1252"
              .formatted(file.charset);
    }
    return new IllegalArgumentException(file + ", line " + line + ": " + what);
  }
}
