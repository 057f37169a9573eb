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
final class ZstdFrames extends RefilledStream {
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
  public void close() throws IOException {
    context.close();
    in.close();
  }

  @Override
  protected ByteBuffer filled() throws IOException {
    while (!ready.hasRemaining()) {
      boolean ended = false;
      if (!packed.hasRemaining()) {
        ended = in.read(packed.clear()) < 0;
        packed.flip();
      }
      if (ended && atFrameEnd) {
        break;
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
    return ready;
  }
}
