package io.reservoir.spark.internal.sql.sparse;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.PrimitiveIterator;
import java.util.stream.IntStream;
import org.apache.parquet.column.ColumnDescriptor;
import org.apache.parquet.column.page.PageReadStore;
import org.apache.parquet.column.page.PageReader;
import org.apache.parquet.compression.CompressionCodecFactory;
import org.apache.parquet.hadoop.metadata.BlockMetaData;
import org.apache.parquet.hadoop.metadata.ColumnChunkMetaData;
import org.apache.parquet.hadoop.metadata.ColumnPath;
import org.apache.parquet.schema.MessageType;
import org.jspecify.annotations.Nullable;

/**
 * The pages of a row group that hold some rows. If Spark cannot skip in one of the columns, they
 * are all pages from the group's start.
 */
final class FetchedGroup implements PageReadStore {
  private final Map<ColumnPath, ChunkPages> pages = new HashMap<>();
  private final List<Chunk> columns = new ArrayList<>();
  private final FileBytes file;
  private final long[] rows;
  private final boolean skips;
  private final long firstRow;

  private record Chunk(ColumnChunkMetaData footer, boolean isRepeated, ChunkPages pages) {}

  /** Finds the pages of rows that are in order and distinct. A far store starts to send them. */
  FetchedGroup(
      FileBytes file,
      Writer writer,
      BlockMetaData block,
      long[] rows,
      MessageType wanted,
      CompressionCodecFactory codecs)
      throws IOException {
    this.file = file;
    this.rows = rows;
    this.firstRow = block.getRowIndexOffset();
    Map<ColumnPath, ColumnChunkMetaData> chunks = new HashMap<>();
    block.getColumns().forEach(chunk -> chunks.put(chunk.getPath(), chunk));
    for (ColumnDescriptor column : wanted.getColumns()) {
      ColumnChunkMetaData chunk = chunks.get(ColumnPath.get(column.getPath()));
      if (chunk != null && !pages.containsKey(chunk.getPath())) {
        ChunkPages own = new ChunkPages(file, chunk, codecs.getDecompressor(chunk.getCodec()));
        pages.put(chunk.getPath(), own);
        columns.add(new Chunk(chunk, column.getMaxRepetitionLevel() > 0, own));
      }
    }
    skips =
        columns.stream()
                .allMatch(each -> ChunkPages.maySkipIn(each.footer, each.isRepeated, writer))
            && findPagesOfRows(block.getRowCount());
    if (!skips) {
      expect(Map.of());
      for (Chunk column : columns) {
        column.pages.findAll();
      }
    }
  }

  long pagesToRead() {
    return columns.stream().mapToLong(column -> column.pages.pagesToRead()).sum();
  }

  /** Returns for each row how many of the reader's rows to pass over first. */
  PrimitiveIterator.OfLong gaps() {
    return IntStream.range(0, rows.length)
        .mapToLong(i -> skips ? 0 : rows[i] - (i == 0 ? 0 : rows[i - 1] + 1))
        .iterator();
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
  public Optional<Long> getRowIndexOffset() {
    return Optional.of(firstRow);
  }

  @Override
  public PageReader getPageReader(ColumnDescriptor column) {
    return Objects.requireNonNull(pages.get(ColumnPath.get(column.getPath())));
  }

  private boolean findPagesOfRows(long rowCount) throws IOException {
    Map<Chunk, FileBytes.Range> indexes = new LinkedHashMap<>();
    columns.forEach(
        column -> PageIndex.rangeOf(column.footer, file).ifPresent(at -> indexes.put(column, at)));
    file.expect(List.copyOf(indexes.values()), 1);
    Map<Chunk, @Nullable List<PageIndex.Place>> places = new HashMap<>();
    for (Chunk column : indexes.keySet()) {
      places.put(column, PageIndex.lookUp(file, column.footer, rows, rowCount));
    }
    expect(places);
    for (Chunk column : columns) {
      if (!column.pages.find(rows, places.get(column), column.isRepeated)) {
        return false;
      }
    }
    return true;
  }

  private void expect(Map<Chunk, @Nullable List<PageIndex.Place>> places) throws IOException {
    double packed = columns.stream().mapToDouble(each -> (double) each.footer.getTotalSize()).sum();
    double unpacked =
        columns.stream().mapToDouble(each -> (double) each.footer.getTotalUncompressedSize()).sum();
    file.expect(
        columns.stream()
            .flatMap(each -> ChunkPages.ranges(each.footer, places.get(each)).stream())
            .toList(),
        1 + unpacked / Math.max(1, packed));
  }
}
