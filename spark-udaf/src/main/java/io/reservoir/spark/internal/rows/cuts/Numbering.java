package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.sql.value.RowLuck;

/** Gives the rows of a partition their luck, in the same way in each pass. */
final class Numbering {
  private final boolean byId;
  private final Stream most;
  private final Stream apart;

  /** The luck of one position after another, computed a run ahead. */
  private static final class Stream {
    private final long[] run = new long[Luck.RUN];
    private final long stream;
    private long position;

    Stream(long stream) {
      this.stream = stream;
    }

    long next() {
      int at = (int) position & (Luck.RUN - 1);
      if (at == 0) {
        Luck.fill(run, stream, position);
      }
      position++;
      return run[at];
    }
  }

  /** Prepares for rows that may be a micro-batch's ({@code perBatch}), or are static. */
  Numbering(Design design, boolean perBatch, int partition) {
    byId = design.byId;
    most = new Stream(RowLuck.stream(design.seed, perBatch, partition));
    apart = new Stream(RowLuck.stream(Luck.stream(design.seed), perBatch, partition));
  }

  /** Returns the next row's luck. A row that cannot be drawn takes a number too. */
  long next(long id, boolean isApart) {
    return byId ? id : (isApart ? apart : most).next();
  }
}
