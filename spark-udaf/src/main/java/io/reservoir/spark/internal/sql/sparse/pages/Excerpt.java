package io.reservoir.spark.internal.sql.sparse.pages;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Queue;
import org.apache.parquet.bytes.BytesInput;
import org.apache.parquet.column.ColumnDescriptor;
import org.apache.parquet.column.Encoding;
import org.apache.parquet.column.page.DataPage;
import org.apache.parquet.column.page.DataPageV1;
import org.apache.parquet.column.page.DictionaryPage;
import org.apache.parquet.column.page.PageReadStore;
import org.apache.parquet.column.page.PageReader;
import org.apache.parquet.column.statistics.Statistics;
import org.apache.parquet.compression.CompressionCodecFactory;
import org.apache.parquet.hadoop.ParquetFileWriter;
import org.apache.parquet.hadoop.metadata.BlockMetaData;
import org.apache.parquet.hadoop.metadata.ColumnChunkMetaData;
import org.apache.parquet.hadoop.metadata.ColumnPath;
import org.apache.parquet.hadoop.metadata.CompressionCodecName;
import org.apache.parquet.hadoop.util.HadoopCodecs;
import org.apache.parquet.io.DelegatingPositionOutputStream;
import org.apache.parquet.io.OutputFile;
import org.apache.parquet.io.PositionOutputStream;
import org.apache.parquet.schema.MessageType;
import org.jspecify.annotations.Nullable;

/**
 * Some rows of a row group, as a row group of their own in memory. Their values are the file's, bit
 * for bit, so the table's own reader can say what they mean.
 */
public final class Excerpt implements PageReadStore {
  private final Map<ColumnPath, ColumnExcerpt> columns = new LinkedHashMap<>();
  private final int rows;

  private Excerpt(
      OpenFile file,
      OpenFile.RowGroups all,
      BlockMetaData block,
      long[] rows,
      MessageType wanted,
      CompressionCodecFactory codecs)
      throws IOException {
    this.rows = rows.length;
    List<ColumnChunkMetaData> chunks =
        block.getColumns().stream()
            .filter(chunk -> wanted.containsPath(chunk.getPath().toArray()))
            .toList();
    Map<ColumnPath, @Nullable List<PageIndex.Place>> places =
        places(
            file.bytes,
            chunks.stream().filter(chunk -> ChunkPages.maySkipIn(chunk, all)).toList(),
            rows,
            block.getRowCount());
    double packed = chunks.stream().mapToDouble(chunk -> (double) chunk.getTotalSize()).sum();
    double unpacked =
        chunks.stream().mapToDouble(chunk -> (double) chunk.getTotalUncompressedSize()).sum();
    file.bytes.expect(
        chunks.stream()
            .flatMap(chunk -> ChunkPages.ranges(chunk, places.get(chunk.getPath())).stream())
            .toList(),
        1 + unpacked / Math.max(1, packed));
    for (ColumnChunkMetaData chunk : chunks) {
      ColumnDescriptor column = all.schema().getColumnDescription(chunk.getPath().toArray());
      ChunkPages pages =
          new ChunkPages(file.bytes, chunk, column, codecs.getDecompressor(chunk.getCodec()));
      columns.put(
          chunk.getPath(), new ColumnExcerpt(column, pages, rows, places.get(chunk.getPath())));
    }
    file.pagesRead += columns.values().stream().mapToInt(column -> column.pagesRead).sum();
  }

  /**
   * Returns an excerpt for each row group that has some of the rows, which are in order and
   * distinct.
   */
  public static List<Excerpt> of(OpenFile file, long[] rows, MessageType wanted)
      throws IOException {
    OpenFile.RowGroups all = file.allRowGroups();
    CompressionCodecFactory codecs = HadoopCodecs.newFactory(file.hadoop, 0);
    List<Excerpt> excerpts = new ArrayList<>();
    try {
      for (int done = 0; done < rows.length; ) {
        Map.Entry<Long, BlockMetaData> block = all.byFirstRow().floorEntry(rows[done]);
        long[] own =
            Arrays.stream(rows, done, rows.length)
                .map(row -> row - block.getKey())
                .takeWhile(row -> row < block.getValue().getRowCount())
                .toArray();
        if (own.length == 0) {
          throw new IOException("it has no row " + rows[done]);
        }
        excerpts.add(new Excerpt(file, all, block.getValue(), own, wanted, codecs));
        done += own.length;
      }
      return excerpts;
    } finally {
      codecs.release();
    }
  }

  /** Returns a Parquet file of excerpts that have all the columns of a schema. */
  @SuppressWarnings("deprecation") // The signatures that every Parquet has.
  public static byte[] asFile(List<Excerpt> excerpts, MessageType schema) throws IOException {
    MemoryFile file = new MemoryFile();
    ParquetFileWriter writer =
        new ParquetFileWriter(file, schema, ParquetFileWriter.Mode.CREATE, 0, 0);
    writer.start();
    for (Excerpt excerpt : excerpts) {
      writer.startBlock(excerpt.rows);
      for (ColumnDescriptor column : schema.getColumns()) {
        ColumnExcerpt own = excerpt.of(column);
        BytesInput page = own.page();
        writer.startColumn(column, own.entries, CompressionCodecName.UNCOMPRESSED);
        writer.writeDataPage(
            own.entries,
            (int) page.size(),
            page,
            Statistics.getBuilderForReading(column.getPrimitiveType()).build(),
            Encoding.RLE,
            Encoding.RLE,
            Encoding.PLAIN);
        writer.endColumn();
      }
      writer.endBlock();
    }
    writer.end(Map.of());
    return file.bytes.toByteArray();
  }

  @Override
  public long getRowCount() {
    return rows;
  }

  @Override
  public PageReader getPageReader(ColumnDescriptor column) {
    ColumnExcerpt own = of(column);
    BytesInput page = own.page();
    Queue<DataPage> pages =
        new ArrayDeque<>(
            List.of(
                new DataPageV1(
                    page,
                    own.entries,
                    (int) page.size(),
                    null,
                    Encoding.RLE,
                    Encoding.RLE,
                    Encoding.PLAIN)));
    return new PageReader() {
      @Override
      public @Nullable DictionaryPage readDictionaryPage() {
        return null;
      }

      @Override
      public long getTotalValueCount() {
        return own.entries;
      }

      @Override
      public @Nullable DataPage readPage() {
        return pages.poll();
      }
    };
  }

  private ColumnExcerpt of(ColumnDescriptor column) {
    return Objects.requireNonNull(
        columns.get(ColumnPath.get(column.getPath())), () -> "a row group lacks " + column);
  }

  private static Map<ColumnPath, @Nullable List<PageIndex.Place>> places(
      FileBytes file, List<ColumnChunkMetaData> chunks, long[] rows, long rowCount)
      throws IOException {
    file.expect(
        chunks.stream().flatMap(chunk -> PageIndex.rangeOf(chunk, file).stream()).toList(), 1);
    Map<ColumnPath, @Nullable List<PageIndex.Place>> places = new HashMap<>();
    for (ColumnChunkMetaData chunk : chunks) {
      if (PageIndex.rangeOf(chunk, file).isPresent()) {
        places.put(chunk.getPath(), PageIndex.lookUp(file, chunk, rows, rowCount));
      }
    }
    return places;
  }

  private static final class MemoryFile implements OutputFile {
    final ByteArrayOutputStream bytes = new ByteArrayOutputStream();

    @Override
    public PositionOutputStream create(long blockSize) {
      return new DelegatingPositionOutputStream(bytes) {
        @Override
        public long getPos() {
          return bytes.size();
        }
      };
    }

    @Override
    public PositionOutputStream createOrOverwrite(long blockSize) {
      return create(blockSize);
    }

    @Override
    public boolean supportsBlockSize() {
      return false;
    }

    @Override
    public long defaultBlockSize() {
      return 0;
    }
  }
}
