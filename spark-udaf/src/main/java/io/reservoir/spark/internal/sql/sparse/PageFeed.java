package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.Steps;
import java.io.Closeable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.reflect.Field;
import java.lang.reflect.Proxy;
import java.util.Arrays;
import java.util.Iterator;
import java.util.Map;
import java.util.Objects;
import java.util.PrimitiveIterator;
import java.util.stream.LongStream;
import org.apache.commons.lang3.reflect.FieldUtils;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.mapreduce.RecordReader;
import org.apache.parquet.compression.CompressionCodecFactory;
import org.apache.parquet.hadoop.metadata.BlockMetaData;
import org.apache.parquet.hadoop.util.HadoopCodecs;
import org.apache.parquet.schema.MessageType;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.datasources.RecordReaderIterator;
import org.apache.spark.sql.execution.datasources.parquet.SpecificParquetRecordReaderBase;
import org.jspecify.annotations.Nullable;

/**
 * Feeds Spark's own Parquet reader only the pages of some rows. The reader thus keeps all that it
 * knows: calendars, missing columns, defaults, field ids and the values of folders.
 */
final class PageFeed implements Closeable {
  private static final @Nullable Field READER =
      field(RecordReaderIterator.class, RecordReader.class);
  private static final @Nullable Field SOURCE = named("reader");
  private static final @Nullable Field ROW_COUNT = named("totalRowCount");
  private static final @Nullable Field COLUMNS = named("requestedSchema");

  private final OpenFile file;
  private final CompressionCodecFactory codecs;
  private @Nullable FetchedGroup group;
  long pagesRead;

  PageFeed(OpenFile file, Configuration hadoop) {
    this.file = file;
    this.codecs = HadoopCodecs.newFactory(hadoop, 0);
  }

  /** Returns whether this Spark's reader has the members that are needed. */
  static boolean fitsThisSpark() {
    return READER != null
        && ROW_COUNT != null
        && COLUMNS != null
        && SOURCE != null
        && SOURCE.getType().isInterface()
        && Arrays.stream(SOURCE.getType().getMethods())
            .allMatch(method -> method.getName().matches("readNextRowGroup|close"));
  }

  /** Makes a reader that has read nothing give these rows, which are in order and distinct. */
  Iterator<InternalRow> only(long[] rows, scala.collection.Iterator<InternalRow> spark)
      throws IOException {
    MessageType columns;
    try {
      Object reader = Objects.requireNonNull(READER).get(spark);
      columns = (MessageType) Objects.requireNonNull(COLUMNS).get(reader);
      Field source = Objects.requireNonNull(SOURCE);
      ((Closeable) source.get(reader)).close();
      source.set(
          reader,
          Proxy.newProxyInstance(
              source.getType().getClassLoader(),
              new Class<?>[] {source.getType()},
              (self, method, arguments) ->
                  method.getName().equals("readNextRowGroup") ? group : null));
      // It is never asked for a row beyond the last.
      Objects.requireNonNull(ROW_COUNT).setLong(reader, Long.MAX_VALUE);
    } catch (IllegalAccessException impossible) {
      throw new LinkageError("the fields were made accessible", impossible);
    }
    OpenFile.RowGroups all = file.allRowGroups();
    return new Steps<>() {
      private PrimitiveIterator.OfLong gaps = LongStream.empty().iterator();
      private int done;

      @Override
      protected @Nullable InternalRow step() {
        if (done == rows.length) {
          return null;
        } else if (!gaps.hasNext()) {
          group = groupFrom(done, rows, all, columns);
          pagesRead += group.pagesToRead();
          gaps = group.gaps();
        }
        done++;
        for (long left = gaps.nextLong(); left > 0; left--) {
          spark.next();
        }
        return spark.next();
      }
    };
  }

  @Override
  public void close() {
    codecs.release();
  }

  /** Returns the row group of one of the rows, with those after it that lie there too. */
  private FetchedGroup groupFrom(
      int start, long[] rows, OpenFile.RowGroups all, MessageType columns) {
    Map.Entry<Long, BlockMetaData> block = all.byFirstRow().floorEntry(rows[start]);
    long[] own =
        Arrays.stream(rows, start, rows.length)
            .map(row -> row - block.getKey())
            .takeWhile(row -> row < block.getValue().getRowCount())
            .toArray();
    try {
      return new FetchedGroup(file.bytes, all.writer(), block.getValue(), own, columns, codecs);
    } catch (IOException e) {
      throw new UncheckedIOException(
          file.bytes.status.getPath() + " cannot be read: " + e.getMessage(), e);
    }
  }

  private static @Nullable Field named(String name) {
    return FieldUtils.getField(SpecificParquetRecordReaderBase.class, name, true);
  }

  private static @Nullable Field field(Class<?> owner, Class<?> type) {
    return Arrays.stream(owner.getDeclaredFields())
        .filter(field -> field.getType() == type && field.trySetAccessible())
        .findAny()
        .orElse(null);
  }
}
