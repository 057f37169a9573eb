package io.reservoir.spark.internal.job.files;

import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;

/** A stream whose bytes are made a buffer at a time. */
public abstract class RefilledStream extends InputStream {
  /** Returns a buffer with the next bytes, which is empty only at the end. */
  protected abstract ByteBuffer filled() throws IOException;

  @Override
  public final int read() throws IOException {
    ByteBuffer ready = filled();
    return ready.hasRemaining() ? ready.get() & 0xff : -1;
  }

  @Override
  public final int read(byte[] into, int offset, int length) throws IOException {
    ByteBuffer ready = filled();
    if (!ready.hasRemaining()) {
      return -1;
    }
    int read = Math.min(length, ready.remaining());
    ready.get(into, offset, read);
    return read;
  }
}
