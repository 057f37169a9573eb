package io.reservoir.spark.internal.input;

import java.io.IOException;
import java.io.InputStream;
import java.io.Reader;
import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.Charset;
import java.nio.charset.CharsetDecoder;
import java.nio.charset.CoderResult;

/**
 * Decodes a slice of a {@link TextFile}. It delivers every character before a bad byte and only
 * then fails, so that its reader knows the line.
 */
final class SliceReader extends Reader {
  private final InputStream in;
  private final CharsetDecoder decoder;
  private final ByteBuffer bytes = ByteBuffer.allocate(1 << 16).flip();
  private final long end;
  private long position;
  private boolean inEarlierLine;
  private boolean ended;

  SliceReader(InputStream in, Charset charset, long position, long end, boolean inEarlierLine) {
    this.in = in;
    this.decoder = charset.newDecoder();
    this.position = position;
    this.end = end;
    this.inEarlierLine = inEarlierLine;
  }

  @Override
  public int read(char[] into, int offset, int length) throws IOException {
    CharBuffer chars = CharBuffer.wrap(into, offset, length);
    while (true) {
      CoderResult result = decoder.decode(bytes, chars, ended);
      if (chars.position() > offset || result.isOverflow()) {
        return chars.position() - offset;
      } else if (result.isError()) {
        result.throwException();
      } else if (ended) {
        return -1;
      }
      fill();
    }
  }

  @Override
  public void close() throws IOException {
    in.close();
  }

  private void fill() throws IOException {
    bytes.compact();
    byte[] array = bytes.array();
    int from = bytes.position();
    int read = in.read(array, from, bytes.remaining());
    int to = from + Math.max(read, 0);
    long arrayStart = position - from;
    position += to - from;
    ended = read < 0;
    int first = 0;
    if (inEarlierLine) {
      first = lineFeed(array, 0, to);
      inEarlierLine = first == to;
      if (arrayStart + first >= end) {
        ended = true;
        to = 0;
      }
      first = Math.min(first + 1, to);
    }
    if (position > end) {
      int last = lineFeed(array, (int) Math.max(end - arrayStart, from), to);
      if (last < to) {
        ended = true;
        to = last + 1;
      }
    }
    bytes.limit(to).position(first);
  }

  private static int lineFeed(byte[] array, int from, int to) {
    int at = from;
    while (at < to && array[at] != '\n') {
      at++;
    }
    return at;
  }
}
