package io.reservoir.spark.internal.rows.cuts;

import java.nio.LongBuffer;
import java.util.Arrays;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** The search for a group's cuts, in rounds. Each puts a {@link Probe} to all its keys. */
interface Search {
  /**
   * The cuts.
   *
   * @param keys those at the ends of some stretches, in order
   * @param ranks the rank after each stretch, in the numbers that {@code ends} uses for the parts
   * @param dealtKeys in order, those of the entries that are in a stretch of their own choosing
   */
  @SuppressWarnings("ArrayRecordComponent")
  record Found(long[] keys, long[] ranks, long[] ends, long[] dealtKeys, long[] dealtStretches) {
    void write(Words to) {
      to.addArray(keys).addArray(ranks).addArray(ends).addArray(dealtKeys).addArray(dealtStretches);
    }

    static Found read(LongBuffer from) {
      return new Found(
          Words.array(from),
          Words.array(from),
          Words.array(from),
          Words.array(from),
          Words.array(from));
    }
  }

  boolean isDone();

  /** Returns the next question, which is empty once the search is done. */
  Probe probe();

  /** Takes the probe that {@link #probe} gave, with the answers of all chunks. */
  void learn(Probe answered);

  /** Returns the cuts, once the search is done. */
  Found found();

  /** Returns about the most keys that so many rows send for so many cuts. */
  static long mostKeys(long rows, int cuts) {
    return Math.min(rows, cuts * (Probe.FEW + 6 * (long) Math.sqrt((double) rows)));
  }

  static long[] keysOf(Probe.@Nullable Finding[] findings) {
    return Arrays.stream(findings)
        .mapToLong(found -> ((Probe.Exactly) Objects.requireNonNull(found)).key())
        .toArray();
  }
}
