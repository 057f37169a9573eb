package io.reservoir.spark.internal.job;

import io.reservoir.spark.internal.job.files.Format;
import io.reservoir.spark.internal.job.input.Input;
import io.reservoir.spark.internal.job.input.LeftOut;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.Callable;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.apache.spark.sql.SparkSession;

/** The user's {@code --option}s, whether each is read, and those that an input adds. */
final class ReadOptions {
  final SortedMap<String, String> current = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
  private final Set<String> unread = new TreeSet<>(String.CASE_INSENSITIVE_ORDER);
  private final Set<String> readable = new LinkedHashSet<>();
  private final SparkSession spark;
  private final Consumer<String> notes;
  private final LeftOut leftOut;

  ReadOptions(
      Map<String, String> stated, SparkSession spark, Consumer<String> notes, LeftOut leftOut) {
    current.putAll(stated);
    unread.addAll(stated.keySet());
    this.spark = spark;
    this.notes = notes;
    this.leftOut = leftOut;
  }

  /** Returns them for files of a format. */
  SortedMap<String, String> forFiles(Format format) {
    readable.addAll(format.options());
    unread.removeIf(format::reads);
    return new TreeMap<>(current);
  }

  /** Returns them for a table's source, which alone knows what it reads. */
  Map<String, String> forSource() {
    unread.clear();
    return Map.copyOf(current);
  }

  /**
   * Does work that opens and reads inputs, and again for each other way that they ask for. Those
   * hold for this work alone.
   */
  <T> T reading(Callable<T> work) throws Exception {
    Map<String, String> stated = Map.copyOf(current);
    int counts = leftOut.size();
    while (true) {
      try {
        T result = work.call();
        Stream.of("escape", "quote")
            .filter(
                name ->
                    current.containsKey(name)
                        && stated.keySet().stream().noneMatch(name::equalsIgnoreCase))
            .forEach(
                name ->
                    notes.accept(
                        "the input is read with --option '%s=%s', as nothing else fits its quotes"
                            .formatted(name, current.get(name))));
        current.clear();
        current.putAll(stated);
        return result;
      } catch (Exception failure) {
        Input.ReadAgain again = ExceptionUtils.throwableOfType(failure, Input.ReadAgain.class);
        if (again == null
            ? !turnsToOtherReader(failure)
            : again.value.equals(current.put(again.option, again.value))) {
          throw failure;
        }
        spark.sparkContext().cancelAllJobs();
        leftOut.keepOnly(counts);
      }
    }
  }

  /** Fails if none of the inputs that have been opened reads some option. */
  void checkAreRead() {
    if (!unread.isEmpty()) {
      throw new IllegalArgumentException(
          "there is no --option %s for this input; %s"
              .formatted(
                  unread.iterator().next(),
                  readable.isEmpty()
                      ? "options are for the files of --table"
                      : "there are " + String.join(", ", readable)));
    }
  }

  /** DuckDB pads its pages in a way that the vectorized reader of some Sparks refuses. */
  private boolean turnsToOtherReader(Exception failure) {
    boolean turns =
        ExceptionUtils.getRootCauseMessage(failure).contains("Invalid bit-packed run")
            && spark.sessionState().conf().parquetVectorizedReaderEnabled();
    if (turns) {
      spark.conf().set("spark.sql.parquet.enableVectorizedReader", false);
    }
    return turns;
  }
}
