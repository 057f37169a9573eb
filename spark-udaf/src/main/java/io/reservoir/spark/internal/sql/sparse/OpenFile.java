package io.reservoir.spark.internal.sql.sparse;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.reservoir.core.internal.Ids;
import java.io.ByteArrayInputStream;
import java.io.Closeable;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.TreeMap;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.parquet.HadoopReadOptions;
import org.apache.parquet.format.converter.ParquetMetadataConverter;
import org.apache.parquet.hadoop.metadata.BlockMetaData;
import org.apache.parquet.hadoop.metadata.FileMetaData.EncryptionType;
import org.apache.parquet.hadoop.metadata.ParquetMetadata;
import org.apache.spark.sql.execution.datasources.PartitionedFile;

/** A Parquet file and its footer. */
final class OpenFile implements Closeable {
  private static final int TRAILER = 8;

  final FileBytes bytes;
  final long version;

  /** Empty if the file is no Parquet, or its footer is encrypted. */
  private final byte[] footer;

  private final Configuration hadoop;

  /**
   * Some of a file's row groups.
   *
   * @param byFirstRow each under the number of its first row in the file
   */
  record RowGroups(NavigableMap<Long, BlockMetaData> byFirstRow, Writer writer) {}

  OpenFile(Path path, Configuration hadoop) throws IOException {
    this.hadoop = hadoop;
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
      footer = isMarked ? bytes.read(length - TRAILER - size, size) : new byte[0];
      version = Ids.ofBytes(Ids.start(bytes.status.getModificationTime()), footer);
    } catch (IOException | RuntimeException failure) {
      bytes.close();
      throw failure;
    }
  }

  /** Returns the row groups that Parquet's own rule gives to a slice, unless they are encrypted. */
  Optional<RowGroups> rowGroupsOf(PartitionedFile slice) throws IOException {
    return rowGroups(ParquetMetadataConverter.range(slice.start(), slice.start() + slice.length()));
  }

  RowGroups allRowGroups() throws IOException {
    return rowGroups(ParquetMetadataConverter.NO_FILTER).orElseThrow();
  }

  private Optional<RowGroups> rowGroups(ParquetMetadataConverter.MetadataFilter filter)
      throws IOException {
    if (footer.length == 0) {
      return Optional.empty();
    }
    ParquetMetadata read =
        new ParquetMetadataConverter(HadoopReadOptions.builder(hadoop).build())
            .readParquetMetadata(new ByteArrayInputStream(footer), filter);
    if (read.getFileMetaData().getEncryptionType() != EncryptionType.UNENCRYPTED) {
      return Optional.empty();
    }
    NavigableMap<Long, BlockMetaData> byFirstRow = new TreeMap<>();
    read.getBlocks().stream()
        .filter(rows -> rows.getRowCount() > 0)
        .forEach(rows -> byFirstRow.put(rows.getRowIndexOffset(), rows));
    return Optional.of(new RowGroups(byFirstRow, Writer.of(read.getFileMetaData().getCreatedBy())));
  }

  @Override
  public void close() throws IOException {
    bytes.close();
  }
}
