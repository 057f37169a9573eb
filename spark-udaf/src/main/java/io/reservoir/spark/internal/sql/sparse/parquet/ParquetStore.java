package io.reservoir.spark.internal.sql.sparse.parquet;

import io.reservoir.spark.internal.sql.sparse.pages.FileBytes;
import io.reservoir.spark.internal.sql.sparse.pages.OpenFile;
import io.reservoir.spark.internal.sql.sparse.table.Slice;
import io.reservoir.spark.internal.sql.sparse.table.Store;
import java.io.Closeable;
import java.io.IOException;
import java.util.List;
import java.util.function.Consumer;
import org.apache.parquet.hadoop.metadata.BlockMetaData;
import org.apache.parquet.hadoop.metadata.ColumnChunkMetaData;
import org.apache.parquet.schema.MessageType;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.datasources.PartitionedFile;
import org.apache.spark.util.SerializableConfiguration;
import scala.Function1;
import scala.collection.Iterator;

/**
 * Files of one of Hadoop's file systems.
 *
 * @param reader Spark's reader of the fetched columns
 * @param prunedPaths the picked fields of structs of which the scan reads more
 */
record ParquetStore(
    Function1<PartitionedFile, Iterator<InternalRow>> reader,
    Broadcast<SerializableConfiguration> hadoop,
    ColumnPaths pickedPaths,
    ColumnPaths prunedPaths,
    ColumnPaths fetchedPaths)
    implements Store {

  @Override
  public boolean isFar(Slice slice) throws IOException {
    return FileBytes.isFar(fileOf(slice).toPath(), hadoop.value().value());
  }

  @Override
  public OpenFile open(Slice slice) throws IOException {
    return new OpenFile(
        FileBytes.of(fileOf(slice).toPath(), hadoop.value().value()), hadoop.value().value());
  }

  @Override
  public List<ColumnChunkMetaData> picked(BlockMetaData rows, MessageType schema) {
    return pickedPaths.in(rows);
  }

  @Override
  public List<ColumnChunkMetaData> fetched(BlockMetaData rows, MessageType schema) {
    return fetchedPaths.in(rows);
  }

  @Override
  public boolean picksOtherNulls(BlockMetaData rows) {
    return prunedPaths.lackAFieldIn(rows);
  }

  @Override
  public void read(Slice slice, OpenFile file, long[] rows, Consumer<InternalRow> visitor)
      throws IOException {
    file.bytes.bytesRead *= 2; // Spark's reader reads the footer too.
    Iterator<InternalRow> spark = reader.apply(fileOf(slice));
    try (Closeable unused = (Closeable) spark) {
      PageFeed.feed(spark, file, rows);
      for (int left = rows.length; left > 0; left--) {
        visitor.accept(spark.next());
      }
    }
  }

  private static PartitionedFile fileOf(Slice slice) {
    return (PartitionedFile) slice.own();
  }
}
