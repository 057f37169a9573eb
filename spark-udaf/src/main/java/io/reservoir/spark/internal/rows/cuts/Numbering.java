package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.sql.value.RowLuck;

/** Gives the rows of a partition their luck, in the same way in each pass. */
final class Numbering {
  private final boolean byId;
  private final long stream;
  private final long streamApart;
  private long rows;
  private long rowsApart;

  /** Prepares for rows that may be a micro-batch's ({@code perBatch}), or are static. */
  Numbering(Design design, boolean perBatch, int partition) {
    byId = design.byId;
    stream = RowLuck.stream(design.seed, perBatch, partition);
    streamApart = RowLuck.stream(Luck.stream(design.seed), perBatch, partition);
  }

  /** Returns the next row's luck. A row that cannot be drawn takes a number too. */
  long next(long id, boolean isApart) {
    if (byId) {
      return id;
    }
    return isApart ? Luck.at(streamApart, rowsApart++) : Luck.at(stream, rows++);
  }
}
