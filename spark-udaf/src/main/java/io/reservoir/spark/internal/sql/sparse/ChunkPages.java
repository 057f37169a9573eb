package io.reservoir.spark.internal.sql.sparse;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.regex.Pattern;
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
import org.apache.parquet.format.Util;
import org.apache.parquet.hadoop.metadata.ColumnChunkMetaData;
import org.jspecify.annotations.Nullable;

/** The pages of one column chunk that hold some rows, and its dictionary if they need it. */
final class ChunkPages implements PageReader {
  /** Enough for a header, unless it has long statistics. */
  private static final int USUAL_HEADER = 256;

  /**
   * In any other, Spark fails to skip, or starts the page again and gives wrong values. It does the
   * latter in DELTA_BINARY_PACKED before 4.3.
   */
  private static final Pattern SKIPPABLE =
      Pattern.compile(
          "PLAIN|\\w+_DICTIONARY|RLE|BIT_PACKED|BYTE_STREAM_SPLIT"
              + (org.apache.spark.package$.MODULE$.SPARK_VERSION().matches("3\\..*|4\\.[012]\\..*")
                  ? ""
                  : "|DELTA_BINARY_PACKED"));

  private final FileBytes file;
  private final ColumnChunkMetaData chunk;
  private final BytesInputDecompressor decompressor;
  private final Queue<Page> pages = new ArrayDeque<>();
  private long values;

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

  /** Has no pages until some are found. */
  ChunkPages(FileBytes file, ColumnChunkMetaData chunk, BytesInputDecompressor decompressor) {
    this.file = file;
    this.chunk = chunk;
    this.decompressor = decompressor;
  }

  /**
   * Returns whether, by its footer, Spark can be given only some pages of a chunk. It must know
   * each page's first row, which a header does not tell for lists, and be able to skip within a
   * page.
   */
  static boolean maySkipIn(ColumnChunkMetaData chunk, boolean isRepeated, Writer writer) {
    return (!isRepeated || (chunk.getOffsetIndexReference() != null && writer.startsPagesAtRows()))
        && chunk.getEncodings().stream().allMatch(ChunkPages::isSkippable);
  }

  /**
   * Finds the pages of some rows: at their places, if the headers there agree, or else from header
   * to header. Returns whether that gave pages in which Spark can skip.
   */
  boolean find(long[] rows, @Nullable List<PageIndex.Place> places, boolean isRepeated)
      throws IOException {
    if (places == null || !findAt(places, isRepeated)) {
      if (isRepeated) {
        return false;
      }
      walk(rows);
    }
    return pages.stream().map(Page::encoding).allMatch(ChunkPages::isSkippable);
  }

  void findAll() throws IOException {
    walk(null);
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
      if (header == null) {
        throw new IOException(
            "the column " + chunk.getPath() + " does not start with its dictionary");
      }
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

  /** Returns the bytes that reading some pages is likely to take, or without places, all pages. */
  static List<FileBytes.Range> ranges(
      ColumnChunkMetaData chunk, @Nullable List<PageIndex.Place> places) {
    if (places == null) {
      return List.of(range(chunk.getStartingPos(), chunk.getTotalSize()));
    }
    List<FileBytes.Range> ranges = new ArrayList<>();
    places.forEach(place -> ranges.add(range(place.start(), place.size())));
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
    if (dictionary > 0 && places.stream().anyMatch(place -> place.number() < byDictionary)) {
      ranges.add(range(chunk.getStartingPos(), dictionary));
    }
    return ranges;
  }

  /** A header's length is a guess, which may reach past a short page. */
  private static FileBytes.Range range(long start, long size) {
    return new FileBytes.Range(start, start + size + USUAL_HEADER);
  }

  private boolean findAt(List<PageIndex.Place> places, boolean isRepeated) throws IOException {
    for (PageIndex.Place place : places) {
      Page page;
      try {
        page = pageAt(place.start(), place.firstRow(), (int) place.rows());
      } catch (IOException noHeader) { // A failure to read comes again on the other way.
        return false;
      }
      boolean hasItsRows =
          page.header.isSetData_page_header_v2()
              ? page.header.getData_page_header_v2().getNum_rows() == place.rows()
              : isRepeated ? page.values() >= place.rows() : page.values() == place.rows();
      if (!hasItsRows || page.end() != place.start() + place.size()) {
        return false;
      }
      add(page);
    }
    return true;
  }

  private void add(Page page) {
    pages.add(page);
    values += page.values();
  }

  private static boolean isSkippable(Encoding encoding) {
    return SKIPPABLE.matcher(encoding.name()).matches();
  }

  /** Goes from header to header. In a column without lists, each value is a row. */
  private void walk(long @Nullable [] rows) throws IOException {
    pages.clear();
    values = 0;
    long first = 0;
    for (long at = chunk.getStartingPos();
        first < chunk.getValueCount() && (rows == null || first <= rows[rows.length - 1]); ) {
      Page page = pageAt(at, first, 0);
      long next = first + page.values();
      if (rows == null ? next > first : PageIndex.anyBetween(rows, first, next)) {
        add(new Page(page.header, page.body, first, page.values()));
      }
      first = next;
      at = page.end();
    }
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
        if (position + size >= chunk.getStartingPos() + chunk.getTotalSize()) {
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
