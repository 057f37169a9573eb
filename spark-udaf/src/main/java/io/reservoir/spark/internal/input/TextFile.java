package io.reservoir.spark.internal.input;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.IOException;
import java.io.InputStream;
import java.io.Reader;
import java.nio.charset.Charset;
import java.util.zip.GZIPInputStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.Seekable;
import org.apache.hadoop.io.compress.CompressionCodec;
import org.apache.hadoop.io.compress.CompressionCodecFactory;
import org.jspecify.annotations.Nullable;

/**
 * A text file: its compression and encoding, and how its bytes divide into slices of whole lines.
 */
final class TextFile {
  /** Byte-order marks as Latin-1 text. The first two overlap, so the longer comes first. */
  private static final String[][] MARKS = {
    {"\u00ff\u00fe\0\0", "UTF-32LE"},
    {"\u00ff\u00fe", "UTF-16LE"},
    {"\u00fe\u00ff", "UTF-16BE"},
    {"\0\0\u00fe\u00ff", "UTF-32BE"},
    {"\u00ef\u00bb\u00bf", "UTF-8"}
  };

  final Path path;
  final TextOptions options;
  final Charset charset;
  private final Configuration hadoop;
  private final @Nullable CompressionCodec codec;
  private final boolean gzip;
  private int markBytes;

  TextFile(Path path, Configuration hadoop, TextOptions options) throws IOException {
    this.path = path;
    this.hadoop = hadoop;
    this.options = options;
    String head = head(path, hadoop);
    gzip = head.startsWith("\u001f\u008b");
    codec = gzip ? null : new CompressionCodecFactory(hadoop).getCodec(path);
    if (gzip || codec != null) {
      try (InputStream in = open()) {
        head = new String(in.readNBytes(4), ISO_8859_1);
      }
    }
    if (head.startsWith("PK\u0003\u0004")) {
      throw new IllegalArgumentException(
          this + " is a zip archive or a workbook: unpack it, or save it as CSV");
    }
    String encoding = options.encoding();
    for (String[] mark : MARKS) {
      if (markBytes == 0 && head.startsWith(mark[0])) {
        markBytes = mark[0].length();
        encoding = mark[1];
      }
    }
    if (encoding == null) {
      // UTF-16 without a mark shows in the zero byte of a first character that is ASCII.
      int zero = head.indexOf(0);
      encoding = zero == 0 ? "UTF-16BE" : zero == 1 ? "UTF-16LE" : "UTF-8";
    }
    charset = Charset.forName(encoding);
  }

  /** Returns the first four bytes of any file, as Latin-1 text. */
  static String head(Path path, Configuration hadoop) throws IOException {
    try (InputStream in = path.getFileSystem(hadoop).open(path)) {
      return new String(in.readNBytes(4), ISO_8859_1);
    }
  }

  /** Returns whether a line's start can be found from anywhere in the file. */
  boolean canBeSliced() {
    return !gzip && codec == null && new String(new byte[] {'\n', ','}, charset).equals("\n,");
  }

  /**
   * Opens the lines that follow a line feed at {@code start} or later and before {@code end}, and
   * for a start of 0 the first line. Slices that tile the bytes thus tile the lines.
   */
  Reader slice(long start, long end) throws IOException {
    InputStream in = open();
    if (start == 0) {
      in.skipNBytes(markBytes);
    } else {
      ((Seekable) in).seek(start);
    }
    return new SliceReader(in, charset, start == 0 ? markBytes : start, end, start > 0);
  }

  @Override
  public String toString() {
    return InputPaths.shown(path);
  }

  private InputStream open() throws IOException {
    InputStream raw = path.getFileSystem(hadoop).open(path);
    if (gzip) {
      return new GZIPInputStream(raw, 1 << 16);
    }
    return codec == null ? raw : codec.createInputStream(raw);
  }
}
