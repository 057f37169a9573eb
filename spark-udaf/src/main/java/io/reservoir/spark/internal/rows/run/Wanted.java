package io.reservoir.spark.internal.rows.run;

import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What a plan wants of a draw: some of the kept columns, by their positions, and after them some
 * marks.
 *
 * @param parts the parts whose rows it wants, or null for all rows
 */
public record Wanted(List<Integer> columns, List<Mark> marks, @Nullable List<String> parts) {
  /** Returns whether the rows have to know their part. */
  boolean needsParts() {
    return parts != null || marks.contains(Mark.PART);
  }
}
