package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.Steps;
import java.io.Closeable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.lang.reflect.Field;
import java.lang.reflect.Proxy;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.PrimitiveIterator;
import java.util.Set;
import java.util.TreeMap;
import java.util.function.ToLongFunction;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.apache.commons.lang3.reflect.FieldUtils;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.mapreduce.RecordReader;
import org.apache.parquet.column.ColumnDescriptor;
import org.apache.parquet.column.page.PageReadStore;
import org.apache.parquet.column.page.PageReader;
import org.apache.parquet.compression.CompressionCodecFactory;
import org.apache.parquet.hadoop.metadata.BlockMetaData;
import org.apache.parquet.hadoop.metadata.ColumnChunkMetaData;
import org.apache.parquet.hadoop.metadata.ColumnPath;
import org.apache.parquet.hadoop.util.HadoopCodecs;
import org.apache.parquet.internal.hadoop.metadata.IndexReference;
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
  private final List<Group> groups = new ArrayList<>();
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
    try {
      Object reader = Objects.requireNonNull(READER).get(spark);
      plan(rows, (MessageType) Objects.requireNonNull(COLUMNS).get(reader));
      Field source = Objects.requireNonNull(SOURCE);
      ((Closeable) source.get(reader)).close();
      Iterator<Group> unread = groups.iterator();
      source.set(
          reader,
          Proxy.newProxyInstance(
              source.getType().getClassLoader(),
              new Class<?>[] {source.getType()},
              (self, method, arguments) ->
                  method.getName().equals("readNextRowGroup") && unread.hasNext()
                      ? unread.next().located()
                      : null));
      Objects.requireNonNull(ROW_COUNT)
          .setLong(reader, groups.stream().mapToLong(Group::getRowCount).sum());
    } catch (IllegalAccessException impossible) {
      throw new LinkageError("the fields were made accessible", impossible);
    }
    PrimitiveIterator.OfLong gaps = groups.stream().flatMapToLong(Group::gaps).iterator();
    return new Steps<>() {
      @Override
      protected @Nullable InternalRow step() {
        InternalRow row = null;
        for (long left = gaps.hasNext() ? gaps.nextLong() : -1; left >= 0; left--) {
          row = spark.next();
        }
        return row;
      }
    };
  }

  @Override
  public void close() {
    codecs.release();
  }

  private void plan(long[] rows, MessageType columns) {
    Map<Long, LongStream.Builder> byGroup = new TreeMap<>();
    for (long row : rows) {
      long first = file.rowGroups.floorKey(row);
      byGroup.computeIfAbsent(first, any -> LongStream.builder()).add(row - first);
    }
    byGroup.forEach(
        (first, own) ->
            groups.add(
                new Group(
                    Objects.requireNonNull(file.rowGroups.get(first)),
                    own.build().toArray(),
                    columns)));
  }

  /** A row group. If Spark cannot skip in one of its columns, it is read whole. */
  private final class Group implements PageReadStore {
    private final Map<ColumnPath, ColumnChunkMetaData> chunks = new HashMap<>();
    private final Map<ColumnPath, List<ChunkPages.Place>> places = new HashMap<>();
    private final long all;
    private final long[] rows;
    private final boolean skips;

    Group(BlockMetaData block, long[] rows, MessageType columns) {
      Set<ColumnPath> wanted =
          columns.getPaths().stream().map(ColumnPath::get).collect(Collectors.toSet());
      block.getColumns().stream()
          .filter(chunk -> wanted.contains(chunk.getPath()))
          .forEach(chunk -> chunks.put(chunk.getPath(), chunk));
      this.all = block.getRowCount();
      this.rows = rows;
      this.skips =
          columns.getColumns().stream()
              .allMatch(
                  column -> {
                    ColumnChunkMetaData chunk = chunks.get(ColumnPath.get(column.getPath()));
                    return chunk == null
                        || OpenFile.canSkipIn(chunk, column.getMaxRepetitionLevel() > 0);
                  });
    }

    /** Finds the pages, and has a far store start to send them. */
    Group located() throws IOException {
      Map<ColumnPath, IndexReference> indexes = new HashMap<>();
      for (ColumnChunkMetaData chunk : chunks.values()) {
        if (skips && chunk.getOffsetIndexReference() != null) {
          indexes.put(chunk.getPath(), chunk.getOffsetIndexReference());
        }
      }
      file.bytes.expect(
          indexes.values().stream()
              .map(
                  index ->
                      new FileBytes.Range(index.getOffset(), index.getOffset() + index.getLength()))
              .toList(),
          1);
      for (var index : indexes.entrySet()) {
        places.put(index.getKey(), ChunkPages.lookUp(file.bytes, index.getValue(), rows, all));
      }
      file.bytes.expect(
          chunks.values().stream()
              .flatMap(chunk -> ChunkPages.ranges(chunk, places.get(chunk.getPath())).stream())
              .toList(),
          1
              + sum(ColumnChunkMetaData::getTotalUncompressedSize)
                  / Math.max(1, sum(ColumnChunkMetaData::getTotalSize)));
      return this;
    }

    private double sum(ToLongFunction<ColumnChunkMetaData> size) {
      return (double) chunks.values().stream().mapToLong(size).sum();
    }

    /** Returns for each row how many of the reader's rows to pass over first. */
    LongStream gaps() {
      return IntStream.range(0, rows.length)
          .mapToLong(i -> skips ? 0 : rows[i] - (i == 0 ? 0 : rows[i - 1] + 1));
    }

    /** A whole group ends at its last wanted row. */
    @Override
    public long getRowCount() {
      return skips ? rows.length : rows[rows.length - 1] + 1;
    }

    @Override
    public Optional<PrimitiveIterator.OfLong> getRowIndexes() {
      return skips ? Optional.of(Arrays.stream(rows).iterator()) : Optional.empty();
    }

    @Override
    public PageReader getPageReader(ColumnDescriptor column) {
      ColumnChunkMetaData chunk =
          Objects.requireNonNull(chunks.get(ColumnPath.get(column.getPath())));
      try {
        ChunkPages pages =
            new ChunkPages(
                file.bytes,
                chunk,
                skips ? rows : null,
                places.get(chunk.getPath()),
                codecs.getDecompressor(chunk.getCodec()));
        pagesRead += pages.pagesToRead();

        return pages;
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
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
