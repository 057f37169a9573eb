package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.Lanes;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.sql.sparse.pages.OpenFile;
import java.io.IOException;
import java.io.Serializable;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.SparkContext;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.JoinedRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.util.LongAccumulator;

/** What is needed from one file, in the order of its rows. */
record Errand(Sources.Piece file, List<Need> needs) implements Serializable {
  /**
   * A row of values that is needed.
   *
   * @param values which of a {@link Route}'s rows of values
   * @param group with {@code entry}, what the caller knows it by
   */
  @SuppressWarnings("ArrayRecordComponent")
  record Need(byte[] ticket, int values, int group, int entry) implements Serializable {
    Address address() {
      return Address.of(ticket);
    }
  }

  record Found(Need need, UnsafeRow values) {}

  /** What the tasks have read. */
  record Counters(LongAccumulator bytesRead, LongAccumulator pagesRead) implements Serializable {
    static Counters of(SparkContext spark) {
      return new Counters(spark.longAccumulator(), spark.longAccumulator());
    }
  }

  /** Sorts needs into errands of a bounded length. */
  static List<Errand> of(List<Need> needs, Tables tables, int most) {
    Map<List<Long>, List<Need>> byFile = new LinkedHashMap<>();
    for (Need need : needs) {
      byFile
          .computeIfAbsent(
              List.of(need.address().file(), need.address().version()), any -> new ArrayList<>())
          .add(need);
    }
    List<Errand> errands = new ArrayList<>();
    byFile.forEach(
        (file, own) -> {
          own.sort(Comparator.comparingLong(need -> need.address().row()));
          for (int from = 0; from < own.size(); from += most) {
            errands.add(
                new Errand(
                    tables.fileOf(file.get(0)),
                    List.copyOf(own.subList(from, Math.min(own.size(), from + most)))));
          }
        });
    return errands;
  }

  /** Runs a task's errands, those to far files side by side. */
  static List<Found> run(List<Errand> errands, Sources sources, Counters counters)
      throws IOException {
    Map<List<Integer>, UnsafeProjection> projections = new HashMap<>();
    return Lanes.map(
            sources.lanesFor(errands.stream().map(Errand::file).toList()),
            errands,
            errand -> errand.run(sources, counters, projections))
        .stream()
        .flatMap(List::stream)
        .toList();
  }

  private List<Found> run(
      Sources sources, Counters counters, Map<List<Integer>, UnsafeProjection> projections) {
    TaskContext.get().killTaskIfInterrupted();
    long[] rows = needs.stream().mapToLong(need -> need.address().row()).distinct().toArray();
    List<Found> found = new ArrayList<>();
    try (OpenFile open = sources.storeOf(file).open(file.slice())) {
      long version = needs.get(0).address().version();
      if (version != 0 && version != open.version) {
        throw new IllegalStateException(
            open.bytes.name + " has changed while it was sampled. Run the query again");
      }
      sources
          .storeOf(file)
          .read(
              file.slice(),
              open,
              rows,
              row -> {
                long at = needs.get(found.size()).address().row();
                while (found.size() < needs.size()
                    && needs.get(found.size()).address().row() == at) {
                  found.add(compute(needs.get(found.size()), row, sources, projections));
                }
              });
      if (found.size() < needs.size()) {
        throw new IOException("its reader has left rows out");
      }
      synchronized (counters) {
        counters.bytesRead.add(open.bytes.bytesRead);
        counters.pagesRead.add(open.pagesRead);
      }
      return found;
    } catch (IOException e) {
      throw new UncheckedIOException(file.slice().file() + " cannot be read: " + e.getMessage(), e);
    }
  }

  private Found compute(
      Need need,
      InternalRow row,
      Sources sources,
      Map<List<Integer>, UnsafeProjection> projections) {
    synchronized (projections) { // A user's function expects one thread.
      UnsafeProjection toValues =
          projections.computeIfAbsent(
              List.of(file.table(), need.values),
              any ->
                  UnsafeProjection.create(
                      Scala.seq(sources.tables().get(file.table()).values().get(need.values))));
      // Some expressions overlook a NULL inside the arrays and structs of a reader's own row.
      UnsafeRow copy =
          projections
              .computeIfAbsent(
                  List.of(file.table()),
                  any -> UnsafeProjection.create(sources.tables().get(file.table()).columns()))
              .apply(row);
      return new Found(
          need,
          toValues
              .apply(new JoinedRow(copy, Address.carried(need.ticket, sources.carried())))
              .copy());
    }
  }
}
