package io.reservoir.spark.internal.sql.sparse.pages;

import io.reservoir.spark.internal.catalyst.Lanes;
import io.reservoir.spark.internal.catalyst.SparkLine;
import java.io.Closeable;
import java.io.IOException;
import java.io.InterruptedIOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.Future;
import java.util.concurrent.Semaphore;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.fs.StreamCapabilities;
import org.jspecify.annotations.Nullable;

/**
 * The bytes of a file, of which it counts those that it reads. On a far store, where each request
 * takes long, it reads ahead what it is told to expect: near ranges as one, and all at once.
 */
public final class FileBytes implements Closeable {
  /** So many bytes take about as long as a request that overlaps with others. */
  public static final int REQUEST = 256 << 10;

  /** A file system has this capability for a path that only shows a local file. */
  public static final String IS_LOCAL = "fs.capability.reservoir.local";

  /** Most often holds the footer and the offset indexes. */
  private static final int TAIL = 32 << 10;

  /**
   * Each seek in a local file fills the buffer anew, and most reads are of a page or its header.
   */
  private static final int BUFFER = 1024;

  /** The bytes that all tasks of a JVM may have read ahead, but for one file that needs more. */
  private static final int ROOM = (int) Math.min(1 << 30, Runtime.getRuntime().maxMemory() / 16);

  private static final Semaphore FREE = new Semaphore(ROOM, true);

  public final String name;
  public final boolean isFar;
  final long length;
  final long modified;
  public long bytesRead;
  private final Opener opener;
  private final FSDataInputStream in;
  private final Lanes lanes = new Lanes(Lanes.USUAL);
  private final NavigableMap<Long, Span> ahead = new TreeMap<>();
  private @Nullable Span tail;
  private int room;

  /** The bytes from one position to before another. */
  record Range(long start, long end) {
    boolean holds(Range other) {
      return start <= other.start && other.end <= end;
    }

    int size() {
      return Math.toIntExact(end - start);
    }
  }

  private record Span(Range range, Future<ByteBuffer> bytes) {}

  /** Opens a new stream of one file. */
  public interface Opener {
    FSDataInputStream open() throws IOException;
  }

  public FileBytes(String name, long length, long modified, boolean isFar, Opener opener)
      throws IOException {
    this.name = name;
    this.length = length;
    this.modified = modified;
    this.isFar = isFar;
    this.opener = opener;
    in = opener.open();
  }

  public static FileBytes of(Path path, Configuration hadoop) throws IOException {
    FileSystem files = path.getFileSystem(hadoop);
    FileStatus status = files.getFileStatus(path);
    boolean isFar = isFar(path, hadoop);
    return new FileBytes(
        path.toString(),
        status.getLen(),
        status.getModificationTime(),
        isFar,
        () -> isFar ? openFar(files, status) : files.open(path, BUFFER));
  }

  public static boolean isFar(Path path, Configuration hadoop) throws IOException {
    return !"file".equals(path.toUri().getScheme())
        && !path.getFileSystem(hadoop).hasPathCapability(path, IS_LOCAL);
  }

  /**
   * Starts to read some ranges, and forgets those from before.
   *
   * @param growth how many times their size they will take in memory
   */
  void expect(List<Range> ranges, double growth) throws IOException {
    if (!isFar) {
      return;
    }
    ahead.clear();
    FREE.release(room);
    room = 0;
    List<Range> wanted =
        merged(
            ranges.stream()
                .map(range -> new Range(range.start, Math.min(range.end, length)))
                .filter(range -> tail == null || !tail.range.holds(range))
                .toList());
    int needed =
        (int) Math.min(ROOM, growth * (double) wanted.stream().mapToLong(Range::size).sum());
    try {
      FREE.acquire(needed);
    } catch (InterruptedException stopped) {
      Thread.currentThread().interrupt();
      throw new InterruptedIOException("stopped while waiting for memory");
    }
    room = needed;
    start(wanted).forEach(span -> ahead.put(span.range.start, span));
  }

  byte[] read(long position, int size) throws IOException {
    byte[] bytes = new byte[size];
    if (!isFar) {
      in.seek(position); // A read at a position would open a local file anew.
      in.readFully(bytes);
      bytesRead += size;
    } else if (size > 0) {
      Range wanted = new Range(position, position + size);
      Span span = spanOf(wanted);
      try {
        ByteBuffer held = Lanes.await(span.bytes);
        held.get(held.position() + (int) (position - span.range.start), bytes);
      } catch (IOException failure) {
        // S3 repeats a plain read that breaks off, but no vectored one.
        if (Thread.currentThread().isInterrupted()) {
          throw failure;
        }
        return readAlone(wanted).array();
      }
    }
    return bytes;
  }

  @Override
  public void close() throws IOException {
    FREE.release(room);
    room = 0;
    ahead.clear();
    tail = null;
    lanes.close();
    in.close();
  }

  /** Joins ranges whose gap costs less than a request. What no array would hold is left out. */
  static List<Range> merged(List<Range> ranges) {
    List<Range> merged = new ArrayList<>();
    for (Range next : ranges.stream().sorted(Comparator.comparingLong(Range::start)).toList()) {
      int last = merged.size() - 1;
      if (last >= 0 && next.start - merged.get(last).end <= REQUEST) {
        merged.set(
            last, new Range(merged.get(last).start, Math.max(merged.get(last).end, next.end)));
      } else {
        merged.add(next);
      }
    }
    merged.removeIf(range -> range.end <= range.start || range.end - range.start > 1 << 30);
    return merged;
  }

  private Span spanOf(Range wanted) throws IOException {
    if (tail == null) {
      tail = start(List.of(new Range(Math.max(0, length - TAIL), length))).get(0);
    }
    var before = ahead.floorEntry(wanted.start);
    if (before != null && before.getValue().range.holds(wanted)) {
      return before.getValue();
    }
    return tail.range.holds(wanted) ? tail : start(List.of(wanted)).get(0);
  }

  private List<Span> start(List<Range> ranges) throws IOException {
    List<Future<ByteBuffer>> reads =
        ranges.isEmpty()
            ? List.of()
            : SparkLine.readVectored(in, ranges, Range::start, Range::size);
    List<Span> spans = new ArrayList<>();
    for (Range range : ranges) {
      bytesRead += range.size();
      spans.add(
          new Span(
              range,
              reads != null ? reads.get(spans.size()) : lanes.start(() -> readAlone(range))));
    }
    return spans;
  }

  /** A stream of HDFS serves many threads at once. Those of object stores serve them in turn. */
  private ByteBuffer readAlone(Range range) throws IOException {
    byte[] bytes = new byte[range.size()];
    try (FSDataInputStream own =
        in.hasCapability(StreamCapabilities.PREADBYTEBUFFER) ? null : opener.open()) {
      (own == null ? in : own).readFully(range.start, bytes);
    }
    return ByteBuffer.wrap(bytes);
  }

  /** With the status, S3 needs no request to open, and gives only that version of the file. */
  private static FSDataInputStream openFar(FileSystem files, FileStatus status) throws IOException {
    return Lanes.await(
        files
            .openFile(status.getPath())
            .withFileStatus(status)
            .opt("fs.option.openfile.read.policy", "random")
            .opt("fs.s3a.experimental.input.fadvise", "random") // Its name before Hadoop 3.3.5.
            .build());
  }
}
