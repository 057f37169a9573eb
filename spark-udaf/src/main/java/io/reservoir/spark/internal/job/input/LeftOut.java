package io.reservoir.spark.internal.job.input;

import java.io.Serializable;
import java.util.EnumMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.apache.spark.SparkContext;
import org.apache.spark.util.CollectionAccumulator;

/** Counts the lines that are no records. A slice that is read in several passes counts once. */
public final class LeftOut implements Serializable {
  private static final long serialVersionUID = 1;

  /** Why a line is left out. */
  public enum Cause {
    EMPTY("with no value"),
    MALFORMED("malformed");

    private final String shown;

    Cause(String shown) {
      this.shown = shown;
    }
  }

  private record Count(String slice, Cause cause, long lines) implements Serializable {}

  private final CollectionAccumulator<Count> counts;

  public LeftOut(SparkContext spark) {
    counts = spark.collectionAccumulator();
  }

  /** Takes what a slice has left out, once it has been read to its end. */
  public void add(String slice, Cause cause, long lines) {
    if (lines > 0) {
      counts.add(new Count(slice, cause, lines));
    }
  }

  /** Forgets all counts after so many, as their files are about to be sliced in another way. */
  public void keepOnly(int first) {
    counts.setValue(List.copyOf(counts.value().subList(0, first)));
  }

  public int size() {
    return counts.value().size();
  }

  /** Returns the lines for the summary. */
  public List<String> lines() {
    Map<Cause, Long> sums = new EnumMap<>(Cause.class);
    counts.value().stream()
        .distinct()
        .forEach(count -> sums.merge(count.cause, count.lines, Long::sum));
    return sums.entrySet().stream()
        .map(
            sum ->
                String.format(
                    Locale.ROOT,
                    "%-22s %,d %s",
                    "Rows left out:",
                    sum.getValue(),
                    sum.getKey().shown))
        .toList();
  }
}
