package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.sql.sparse.pages.FileBytes;
import io.reservoir.spark.internal.sql.sparse.table.Footers;
import io.reservoir.spark.internal.sql.sparse.table.Unfit;
import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.apache.parquet.column.EncodingStats;
import org.apache.parquet.hadoop.metadata.ColumnChunkMetaData;
import org.jspecify.annotations.Nullable;

/**
 * What the footers of the picked files say: their sizes, and what a fetch from them would cost.
 * Costs are in bytes, and a request to a far store counts as the bytes that take as long.
 */
final class Survey implements Serializable {
  private static final long serialVersionUID = 1;

  /** Costs are kept for one winner in 2^0, 2^1 and so on rows. */
  private static final int DENSITIES = 48;

  /** A request that a task waits for: 20 ms, in which a core scans so many bytes. */
  private static final long WAIT = 2 << 20;

  /** Spark's reader asks for a file's status, its trailer and its footer. */
  private static final int REQUESTS_TO_OPEN = 3;

  /** Why the files cannot be read in part, or the pick may see NULLs other than the scan does. */
  private @Nullable String doubt;

  long rows;
  long fileBytes;
  long footerBytes;
  long pickBytes;

  /** The bytes of all the columns that a scan would read. */
  long scanBytes;

  long scanPages;
  private long scanRequestCost;
  private long pickRequestCost;
  private final double[] fetchCost = new double[DENSITIES];

  void doubt(@Nullable String reason) {
    doubt = doubt == null ? reason : doubt;
  }

  boolean isInDoubt() {
    return doubt != null;
  }

  Survey sure() throws Unfit {
    if (doubt != null) {
      throw new Unfit(doubt);
    }
    return this;
  }

  void addSlice(Footers.Footer file, int rowGroups, boolean picksColumns) {
    footerBytes += file.bytesRead() * (picksColumns ? 2 : 1);
    if (file.isFar()) {
      long waits = (REQUESTS_TO_OPEN + rowGroups) * WAIT;
      scanRequestCost += waits;
      pickRequestCost += 2L * FileBytes.REQUEST + (picksColumns ? waits : 0);
    }
  }

  /** Takes a row group, by the chunks that are picked from and those that are fetched from. */
  void addRowGroup(
      boolean isFar,
      long groupRows,
      List<ColumnChunkMetaData> picked,
      List<ColumnChunkMetaData> fetched,
      Predicate<ColumnChunkMetaData> canSkip) {
    rows += groupRows;
    picked.forEach(chunk -> pickBytes += chunk.getTotalSize());
    Stream.concat(picked.stream(), fetched.stream())
        .distinct()
        .forEach(chunk -> scanBytes += chunk.getTotalSize());
    long request = isFar ? FileBytes.REQUEST : 0;
    double[] any = new double[DENSITIES];
    for (int i = 0; i < DENSITIES; i++) {
      any[i] = hit((double) groupRows, i);
      // The file is opened twice, and indexes come before pages.
      fetchCost[i] += (2 * REQUESTS_TO_OPEN + 1) * request * any[i];
    }
    for (ColumnChunkMetaData chunk : fetched) {
      int pages = pagesOf(chunk);
      scanPages += pages;
      // Without an index, each page's header would take a request of its own.
      int parts =
          canSkip.test(chunk) && (!isFar || chunk.getOffsetIndexReference() != null) ? pages : 1;
      long dictionary = Math.max(0, chunk.getFirstDataPageOffset() - chunk.getStartingPos());
      for (int i = 0; i < DENSITIES; i++) {

        double apart =
            (dictionary + (dictionary > 0 ? request : 0)) * any[i]
                + (chunk.getTotalSize() - dictionary + parts * request)
                    * hit((double) groupRows / parts, i);
        fetchCost[i] += Math.min(apart, chunk.getTotalSize() * any[i]);
      }
    }
  }

  long scanCost() {
    return scanBytes + scanRequestCost;
  }

  long pickCost() {
    return pickBytes + pickRequestCost;
  }

  Survey plus(Survey other) {
    doubt(other.doubt);
    rows += other.rows;
    fileBytes += other.fileBytes;
    footerBytes += other.footerBytes;
    pickBytes += other.pickBytes;
    scanBytes += other.scanBytes;
    scanPages += other.scanPages;
    scanRequestCost += other.scanRequestCost;
    pickRequestCost += other.pickRequestCost;
    Arrays.setAll(fetchCost, i -> fetchCost[i] + other.fetchCost[i]);
    return this;
  }

  /** Returns what a fetch is expected to cost, if this share of the rows are winners. */
  double fetchCost(double density) {
    double at = Math.max(0, Math.min(DENSITIES - 1.001, -Math.log(density) / Math.log(2)));
    return fetchCost[(int) at] + (at % 1) * (fetchCost[(int) at + 1] - fetchCost[(int) at]);
  }

  /** Returns nearly the chance that some rows hold a winner: 1 - exp(-x), without its cost. */
  private static double hit(double rows, int density) {
    double expected = rows / (1L << density);
    return 1 - 1 / (1 + expected + expected * expected / 2);
  }

  private static int pagesOf(ColumnChunkMetaData chunk) {
    EncodingStats counts = chunk.getEncodingStats();
    return counts == null
        ? 1
        : Math.max(
            1, counts.getDataEncodings().stream().mapToInt(counts::getNumDataPagesEncodedAs).sum());
  }
}
