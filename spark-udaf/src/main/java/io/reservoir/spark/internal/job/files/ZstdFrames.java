package io.reservoir.spark.internal.job.files;

import com.github.luben.zstd.ZstdDecompressCtx;
import com.github.luben.zstd.ZstdException;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.ByteBuffer;
import java.nio.channels.Channels;
import java.nio.channels.ReadableByteChannel;

/** Reads zstd. The library's own stream can take a later frame that is cut short for the end. */
final class ZstdFrames extends InputStream {
  private static final int BUFFER = 1 << 17;

  private final ReadableByteChannel in;
  private final ZstdDecompressCtx context = new ZstdDecompressCtx();
  private final ByteBuffer packed = ByteBuffer.allocateDirect(BUFFER).flip();
  private final ByteBuffer ready = ByteBuffer.allocateDirect(BUFFER).flip();
  private boolean atFrameEnd;

  ZstdFrames(InputStream in) {
    this.in = Channels.newChannel(in);
  }

  @Override
  public int read() throws IOException {
    return fill() ? ready.get() & 0xff : -1;
  }

  @Override
  public int read(byte[] into, int offset, int length) throws IOException {
    if (!fill()) {
      return -1;
    }
    int read = Math.min(length, ready.remaining());
    ready.get(into, offset, read);
    return read;
  }

  @Override
  public void close() throws IOException {
    context.close();
    in.close();
  }

  private boolean fill() throws IOException {
    while (!ready.hasRemaining()) {
      boolean ended = false;
      if (!packed.hasRemaining()) {
        ended = in.read(packed.clear()) < 0;
        packed.flip();
      }
      if (ended && atFrameEnd) {
        return false;
      }
      try {
        atFrameEnd = context.decompressDirectByteBufferStream(ready.clear(), packed);
      } catch (ZstdException damaged) {
        throw new IOException(damaged.getMessage(), damaged);
      } finally {
        ready.flip();
      }
      if (ended && !atFrameEnd && !ready.hasRemaining()) {
        throw new EOFException();
      }
    }
    return true;
  }
}
