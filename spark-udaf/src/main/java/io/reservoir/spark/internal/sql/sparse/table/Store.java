package io.reservoir.spark.internal.sql.sparse.table;

import io.reservoir.spark.internal.sql.sparse.pages.OpenFile;
import java.io.IOException;
import java.io.Serializable;
import java.util.List;
import java.util.function.Consumer;
import org.apache.parquet.hadoop.metadata.BlockMetaData;
import org.apache.parquet.hadoop.metadata.ColumnChunkMetaData;
import org.apache.parquet.schema.MessageType;
import org.apache.spark.sql.catalyst.InternalRow;

/** A table's files, as the executors see them. */
public interface Store extends Serializable {
  boolean isFar(Slice slice) throws IOException;

  OpenFile open(Slice slice) throws IOException;

  /** Returns the chunks that the pick reads. */
  List<ColumnChunkMetaData> picked(BlockMetaData rows, MessageType schema);

  /** Returns the chunks that hold the values to be fetched. */
  List<ColumnChunkMetaData> fetched(BlockMetaData rows, MessageType schema);

  /** Returns whether the pick may see NULLs in a row group where a scan does not. */
  default boolean picksOtherNulls(BlockMetaData rows) {
    return false;
  }

  /**
   * Shows some rows, which are in order and distinct, to a visitor. Each may overwrite the one
   * before.
   */
  void read(Slice slice, OpenFile file, long[] rows, Consumer<InternalRow> visitor)
      throws IOException;
}
