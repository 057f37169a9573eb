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
    private long computed;

    Stream(long stream) {
      this.stream = stream;
    }

    long next() {
      int at = place();
      position++;
      return run[at];
    }

    long skip(long gate, long most) {
      long start = position;
      while (position - start < most) {
        int from = place();
        int to = from + (int) Math.min(Luck.RUN - from, most - (position - start));
        int at = Luck.nextWithin(gate, run, from, to);
        position += at - from;
        if (at < to) {
          break;
        }
      }
      return position - start;
    }

    /** Returns where the run has the luck of the next position. */
    private int place() {
      if (position == computed) {
        Luck.fill(run, stream, position);
        computed += Luck.RUN;
      }
      return (int) position & (Luck.RUN - 1);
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

  /** Passes over up to so many rows without keys whose luck is above a gate. Returns how many. */
  long skip(long gate, long rows, boolean isApart) {
    return (isApart ? apart : most).skip(gate, rows);
  }
}
