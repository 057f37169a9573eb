package io.reservoir.spark.internal.sql.sparse;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Queue;
import org.apache.parquet.bytes.BytesInput;
import org.apache.parquet.column.Encoding;
import org.apache.parquet.column.EncodingStats;
import org.apache.parquet.column.page.DataPage;
import org.apache.parquet.column.page.DataPageV1;
import org.apache.parquet.column.page.DataPageV2;
import org.apache.parquet.column.page.DictionaryPage;
import org.apache.parquet.column.page.PageReader;
import org.apache.parquet.compression.CompressionCodecFactory.BytesInputDecompressor;
import org.apache.parquet.format.DataPageHeader;
import org.apache.parquet.format.DataPageHeaderV2;
import org.apache.parquet.format.PageHeader;
import org.apache.parquet.format.PageLocation;
import org.apache.parquet.format.Util;
import org.apache.parquet.hadoop.metadata.ColumnChunkMetaData;
import org.apache.parquet.internal.hadoop.metadata.IndexReference;
import org.jspecify.annotations.Nullable;

/** The pages of one column chunk that hold some rows, and its dictionary if they need it. */
final class ChunkPages implements PageReader {
  /** Enough for a header, unless it has long statistics. */
  private static final int USUAL_HEADER = 256;

  private final FileBytes file;
  private final ColumnChunkMetaData chunk;
  private final BytesInputDecompressor decompressor;
  private final Queue<Page> pages = new ArrayDeque<>();
  private final long end;
  private final long values;

  /** A page that has not been read: its header, where its body starts, and its rows. */
  private record Page(PageHeader header, long body, long firstRow, int rows) {
    long end() {
      return body + header.getCompressed_page_size();
    }

    int values() {
      return header.isSetData_page_header()
          ? header.getData_page_header().getNum_values()
          : header.isSetData_page_header_v2() ? header.getData_page_header_v2().getNum_values() : 0;
    }

    Encoding encoding() {
      return encodingOf(
          header.isSetData_page_header()
              ? header.getData_page_header().getEncoding()
              : header.getData_page_header_v2().getEncoding());
    }
  }

  /** Where a page lies, and its rows. */
  record Place(int number, FileBytes.Range range, long firstRow, int rows) {}

  /** Finds the pages of some rows, which are in order, or without any, all pages. */
  ChunkPages(
      FileBytes file,
      ColumnChunkMetaData chunk,
      long @Nullable [] rows,
      @Nullable List<Place> places,
      BytesInputDecompressor decompressor)
      throws IOException {
    this.file = file;
    this.chunk = chunk;
    this.decompressor = decompressor;
    this.end = chunk.getStartingPos() + chunk.getTotalSize();
    if (places != null) {
      for (Place place : places) {
        pages.add(pageAt(place.range.start(), place.firstRow, place.rows));
      }
    } else {
      walk(rows);
    }
    values = pages.stream().mapToLong(Page::values).sum();
  }

  int pagesToRead() {
    return pages.size();
  }

  @Override
  public long getTotalValueCount() {
    return values;
  }

  @Override
  public @Nullable DictionaryPage readDictionaryPage() {
    try {
      if (pages.stream().noneMatch(page -> page.encoding().usesDictionary())) {
        return null;
      }
      Page page = pageAt(chunk.getStartingPos(), 0, 0);
      var header = page.header.getDictionary_page_header();
      return new DictionaryPage(
          unpacked(body(page), 0, page), header.getNum_values(), encodingOf(header.getEncoding()));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  @Override
  public @Nullable DataPage readPage() {
    Page page = pages.poll();
    try {
      return page == null
          ? null
          : page.header.isSetData_page_header() ? version1(page) : version2(page);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Returns the places of the pages of some rows, by a chunk's offset index. */
  static List<Place> lookUp(FileBytes file, IndexReference index, long[] rows, long rowCount)
      throws IOException {
    List<PageLocation> all =
        Util.readOffsetIndex(
                new ByteArrayInputStream(file.read(index.getOffset(), index.getLength())))
            .getPage_locations();
    List<Place> places = new ArrayList<>();
    for (int i = 0; i < all.size(); i++) {
      PageLocation page = all.get(i);
      long first = page.getFirst_row_index();
      long next = i + 1 < all.size() ? all.get(i + 1).getFirst_row_index() : rowCount;
      if (anyBetween(rows, first, next)) {
        places.add(
            new Place(
                i,
                range(page.getOffset(), page.getCompressed_page_size()),
                first,
                (int) (next - first)));
      }
    }
    return places;
  }

  /** Returns the bytes that reading some pages is likely to take, or without places, all pages. */
  static List<FileBytes.Range> ranges(ColumnChunkMetaData chunk, @Nullable List<Place> places) {
    if (places == null) {
      return List.of(range(chunk.getStartingPos(), chunk.getTotalSize()));
    }
    List<FileBytes.Range> ranges = new ArrayList<>(places.stream().map(Place::range).toList());
    EncodingStats counts = chunk.getEncodingStats();
    // A writer gives a dictionary up for good, so its pages come first.
    int byDictionary =
        counts == null
            ? Integer.MAX_VALUE
            : counts.getDataEncodings().stream()
                .filter(Encoding::usesDictionary)
                .mapToInt(counts::getNumDataPagesEncodedAs)
                .sum();
    long dictionary = chunk.getFirstDataPageOffset() - chunk.getStartingPos();
    if (dictionary > 0 && places.stream().anyMatch(place -> place.number < byDictionary)) {
      ranges.add(range(chunk.getStartingPos(), dictionary));
    }
    return ranges;
  }

  /** A header's length is a guess, which may reach past a short page. */
  private static FileBytes.Range range(long start, long size) {
    return new FileBytes.Range(start, start + size + USUAL_HEADER);
  }

  /** Goes from header to header. In a column without lists, each value is a row. */
  private void walk(long @Nullable [] rows) throws IOException {
    long first = 0;
    for (long at = chunk.getStartingPos();
        first < chunk.getValueCount() && (rows == null || first <= rows[rows.length - 1]); ) {
      Page page = pageAt(at, first, 0);
      long next = first + page.values();
      if (rows == null ? next > first : anyBetween(rows, first, next)) {
        pages.add(new Page(page.header, page.body, first, page.values()));
      }
      first = next;
      at = page.end();
    }
  }

  private static boolean anyBetween(long[] rows, long from, long to) {
    int found = Arrays.binarySearch(rows, from);
    int at = found < 0 ? -found - 1 : found;
    return at < rows.length && rows[at] < to;
  }

  private Page pageAt(long position, long firstRow, int rows) throws IOException {
    for (long size = USUAL_HEADER; ; size *= 8) {
      byte[] bytes =
          file.read(position, Math.toIntExact(Math.min(size, file.status.getLen() - position)));
      ByteArrayInputStream in = new ByteArrayInputStream(bytes);
      try {
        PageHeader header = Util.readPageHeader(in);
        return new Page(header, position + bytes.length - in.available(), firstRow, rows);
      } catch (IOException maybeCutShort) {
        if (position + size >= end) {
          throw maybeCutShort;
        }
      }
    }
  }

  private DataPage version1(Page page) throws IOException {
    DataPageHeader header = page.header.getData_page_header();
    return new DataPageV1(
        unpacked(body(page), 0, page),
        header.getNum_values(),
        page.header.getUncompressed_page_size(),
        page.firstRow,
        page.rows,
        null,
        encodingOf(header.getRepetition_level_encoding()),
        encodingOf(header.getDefinition_level_encoding()),
        page.encoding());
  }

  /** Here the levels come first, and are never compressed. */
  private DataPage version2(Page page) throws IOException {
    DataPageHeaderV2 header = page.header.getData_page_header_v2();
    byte[] body = body(page);
    int repetition = header.getRepetition_levels_byte_length();
    int levels = repetition + header.getDefinition_levels_byte_length();
    return DataPageV2.uncompressed(
        header.getNum_rows(),
        header.getNum_nulls(),
        header.getNum_values(),
        page.firstRow,
        BytesInput.from(body, 0, repetition),
        BytesInput.from(body, repetition, levels - repetition),
        page.encoding(),
        header.isIs_compressed() && body.length > levels
            ? unpacked(body, levels, page)
            : BytesInput.from(body, levels, body.length - levels),
        null);
  }

  private byte[] body(Page page) throws IOException {
    return file.read(page.body, page.header.getCompressed_page_size());
  }

  /** Copies the result, as all columns share one decompressor. */
  @SuppressWarnings("deprecation") // The one way to the bytes that every Parquet has.
  private BytesInput unpacked(byte[] body, int from, Page page) throws IOException {
    BytesInput packed = BytesInput.from(body, from, body.length - from);
    return BytesInput.from(
        decompressor
            .decompress(packed, page.header.getUncompressed_page_size() - from)
            .toByteArray());
  }

  private static Encoding encodingOf(org.apache.parquet.format.Encoding stored) {
    return Encoding.valueOf(stored.name());
  }
}
