package io.reservoir.spark.internal.sql.sparse;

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
import org.apache.hadoop.fs.Path;
import org.apache.parquet.column.Encoding;
import org.apache.parquet.format.Util;
import org.apache.parquet.format.converter.ParquetMetadataConverter;
import org.apache.parquet.hadoop.metadata.BlockMetaData;
import org.apache.parquet.hadoop.metadata.ColumnChunkMetaData;
import org.apache.spark.sql.execution.datasources.PartitionedFile;

/** A Parquet file and its footer. */
final class OpenFile implements Closeable {
  private static final int TRAILER = 8;

  /** Spark fails to skip in these, or before 4.3, starts the page again and gives wrong values. */
  private static final Set<Encoding> UNSKIPPABLE =
      org.apache.spark.package$.MODULE$.SPARK_VERSION().matches("3\\..*|4\\.[012]\\..*")
          ? EnumSet.of(
              Encoding.DELTA_BYTE_ARRAY,
              Encoding.DELTA_LENGTH_BYTE_ARRAY,
              Encoding.DELTA_BINARY_PACKED)
          : EnumSet.of(Encoding.DELTA_BYTE_ARRAY, Encoding.DELTA_LENGTH_BYTE_ARRAY);

  final FileBytes bytes;
  final long version;

  /** Each row group, under the number of its first row. None if the file is encrypted. */
  final NavigableMap<Long, BlockMetaData> rowGroups = new TreeMap<>();

  final boolean isPlain;

  OpenFile(Path path, Configuration hadoop) throws IOException {
    bytes = new FileBytes(path, hadoop);
    long length = bytes.status.getLen();
    try {
      ByteBuffer trailer =
          ByteBuffer.wrap(
                  length < TRAILER ? new byte[TRAILER] : bytes.read(length - TRAILER, TRAILER))
              .order(ByteOrder.LITTLE_ENDIAN);
      int size = trailer.getInt();
      boolean isMarked =
          ISO_8859_1.decode(trailer).toString().equals("PAR1")
              && size > 0
              && size <= length - TRAILER;
      byte[] stored = isMarked ? bytes.read(length - TRAILER - size, size) : new byte[0];
      version = Ids.ofBytes(Ids.start(bytes.status.getModificationTime()), stored);
      var footer = isMarked ? Util.readFileMetaData(new ByteArrayInputStream(stored)) : null;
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
      bytes.close();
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
    bytes.close();
  }
}
