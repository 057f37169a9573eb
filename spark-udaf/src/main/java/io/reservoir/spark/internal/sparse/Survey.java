package io.reservoir.spark.internal.sparse;

import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;
import org.apache.parquet.column.EncodingStats;
import org.apache.parquet.hadoop.metadata.ColumnChunkMetaData;

/**
 * What the footers of the picked files say: their sizes, and what a fetch from them would cost.
 *
 * <p>A task's reader and the code that takes its rows share one, as both come in the task's
 * closure.
 */
final class Survey implements Serializable {
  private static final long serialVersionUID = 1;

  /** Costs are kept for one winner in 2^0, 2^1 and so on rows. */
  private static final int DENSITIES = 48;

  /** Set before a task reads, to have it look at only so many rows. */
  long rowsToLookAt = Long.MAX_VALUE;

  long rowsLookedAt;

  /** Whether a file is encrypted, or the pick may see NULLs other than the scan does. */
  boolean inDoubt;

  long rows;
  long fileBytes;
  long footerBytes;
  long pickBytes;

  /** The bytes of all the columns that a scan would read. */
  long scanBytes;

  long scanPages;
  private final double[] fetchBytes = new double[DENSITIES];

  /** Takes a row group, by the chunks that are picked from and those that are fetched from. */
  void add(
      long groupRows,
      List<ColumnChunkMetaData> picked,
      List<ColumnChunkMetaData> fetched,
      boolean canSkip) {
    rows += groupRows;
    picked.forEach(chunk -> pickBytes += chunk.getTotalSize());
    Stream.concat(picked.stream(), fetched.stream())
        .distinct()
        .forEach(chunk -> scanBytes += chunk.getTotalSize());
    for (ColumnChunkMetaData chunk : fetched) {
      int pages = pagesOf(chunk);
      scanPages += pages;
      long dictionary = Math.max(0, chunk.getFirstDataPageOffset() - chunk.getStartingPos());
      double pageRows = (double) groupRows / (canSkip ? pages : 1);
      for (int i = 0; i < DENSITIES; i++) {
        fetchBytes[i] +=
            dictionary * hit((double) groupRows, i)
                + (chunk.getTotalSize() - dictionary) * hit(pageRows, i);
      }
    }
  }

  Survey plus(Survey other) {
    rowsLookedAt += other.rowsLookedAt;
    inDoubt |= other.inDoubt;
    rows += other.rows;
    fileBytes += other.fileBytes;
    footerBytes += other.footerBytes;
    pickBytes += other.pickBytes;
    scanBytes += other.scanBytes;
    scanPages += other.scanPages;
    Arrays.setAll(fetchBytes, i -> fetchBytes[i] + other.fetchBytes[i]);
    return this;
  }

  /** Returns the bytes that a fetch is expected to read, if this share of the rows are winners. */
  double fetchBytes(double density) {
    double at = Math.max(0, Math.min(DENSITIES - 1.001, -Math.log(density) / Math.log(2)));
    return fetchBytes[(int) at] + (at % 1) * (fetchBytes[(int) at + 1] - fetchBytes[(int) at]);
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
