package io.reservoir.spark.internal.sparse;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.reservoir.core.internal.Ids;
import java.io.ByteArrayInputStream;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Collections;
import java.util.EnumSet;
import java.util.List;
import java.util.NavigableMap;
import java.util.Set;
import java.util.TreeMap;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.parquet.column.Encoding;
import org.apache.parquet.format.Util;
import org.apache.parquet.format.converter.ParquetMetadataConverter;
import org.apache.parquet.hadoop.metadata.BlockMetaData;
import org.apache.parquet.hadoop.metadata.ColumnChunkMetaData;
import org.apache.spark.sql.execution.datasources.PartitionedFile;

/** A Parquet file and its footer. It counts the bytes that it reads. */
final class OpenFile implements Closeable {
  private static final int TRAILER = 8;

  /** Each seek fills the buffer anew, and most reads are of a page or its header. */
  private static final int BUFFER = 1024;

  /** Spark fails to skip in these, or before 4.3, starts the page again and gives wrong values. */
  private static final Set<Encoding> UNSKIPPABLE =
      org.apache.spark.package$.MODULE$.SPARK_VERSION().matches("3\\..*|4\\.[012]\\..*")
          ? EnumSet.of(
              Encoding.DELTA_BYTE_ARRAY,
              Encoding.DELTA_LENGTH_BYTE_ARRAY,
              Encoding.DELTA_BINARY_PACKED)
          : EnumSet.of(Encoding.DELTA_BYTE_ARRAY, Encoding.DELTA_LENGTH_BYTE_ARRAY);

  final long length;
  final long version;

  /** Each row group, under the number of its first row. None if the file is encrypted. */
  final NavigableMap<Long, BlockMetaData> rowGroups = new TreeMap<>();

  final boolean isPlain;
  long bytesRead;

  private final FSDataInputStream in;

  OpenFile(Path path, Configuration hadoop) throws IOException {
    var files = path.getFileSystem(hadoop);
    FileStatus status = files.getFileStatus(path);
    length = status.getLen();
    in = files.open(path, BUFFER);
    try {
      ByteBuffer trailer =
          ByteBuffer.wrap(length < TRAILER ? new byte[TRAILER] : read(length - TRAILER, TRAILER))
              .order(ByteOrder.LITTLE_ENDIAN);
      int size = trailer.getInt();
      boolean isMarked =
          ISO_8859_1.decode(trailer).toString().equals("PAR1")
              && size > 0
              && size <= length - TRAILER;
      byte[] bytes = isMarked ? read(length - TRAILER - size, size) : new byte[0];
      version = Ids.ofBytes(Ids.start(status.getModificationTime()), bytes);
      var footer = isMarked ? Util.readFileMetaData(new ByteArrayInputStream(bytes)) : null;
      isPlain = footer != null && !footer.isSetEncryption_algorithm();
      long first = 0;
      for (BlockMetaData rows :
          isPlain
              ? new ParquetMetadataConverter().fromParquetMetadata(footer).getBlocks()
              : List.<BlockMetaData>of()) {
        if (rows.getRowCount() > 0) {
          rowGroups.put(first, rows);
          first += rows.getRowCount();
        }
      }
    } catch (IOException | RuntimeException failure) {
      in.close();
      throw failure;
    }
  }

  /** Returns the row groups that Parquet gives to a slice: those whose middle lies in it. */
  NavigableMap<Long, BlockMetaData> rowGroupsOf(PartitionedFile slice) {
    NavigableMap<Long, BlockMetaData> own = new TreeMap<>(rowGroups);
    own.values()
        .removeIf(
            rows -> {
              long middle = rows.getStartingPos() + rows.getCompressedSize() / 2 - slice.start();
              return middle < 0 || middle >= slice.length();
            });
    return own;
  }

  byte[] read(long position, int size) throws IOException {
    byte[] bytes = new byte[size];
    in.seek(position); // A read at a position would open a local file anew.
    in.readFully(bytes);
    bytesRead += size;
    return bytes;
  }

  /**
   * Returns whether Spark can be given only some pages of a chunk. It must know each page's first
   * row, which a header does not tell for lists, and be able to skip values within a page.
   */
  static boolean canSkipIn(ColumnChunkMetaData chunk, boolean isRepeated) {
    return (chunk.getOffsetIndexReference() != null || !isRepeated)
        && Collections.disjoint(chunk.getEncodings(), UNSKIPPABLE);
  }

  @Override
  public void close() throws IOException {
    in.close();
  }
}
