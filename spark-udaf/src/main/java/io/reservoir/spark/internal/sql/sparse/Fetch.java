package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.core.internal.KeyedReservoir;
import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.sql.sparse.table.Unfit;
import io.reservoir.spark.internal.sql.value.Items;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.spark.HashPartitioner;
import org.apache.spark.SparkContext;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.util.CollectionAccumulator;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/**
 * Reads the winners' values on the executors, and puts them in the place of their tickets. A sample
 * skips NULLs. Where a winner's value turns out to be one, a further round fetches the next in
 * line.
 */
final class Fetch {
  private final Tables tables;
  private final Layout layout;
  private final JavaSparkContext spark;
  private final Errand.Counters counters;
  private final int mostTasks;

  /** The numbers of the group, the sample and the entry of each NULL. */
  private final CollectionAccumulator<List<Integer>> nulls;

  private record Value(int sample, int entry, UnsafeRow value) implements Serializable {}

  /** The tickets of one group's sample, luckiest first, and how many of them have been fetched. */
  private static final class Line {
    final KeyedReservoir<byte[]> tickets;
    final Layout.State of;
    int fetched;

    Line(UnsafeRow group, Layout.State of) {
      this.tickets = Picked.state(group, of.at(), of);
      this.of = of;
    }

    /** Returns how many are to have been fetched after the next round. */
    int next(long nulls) throws Unfit {
      long wanted = of.winnersOf(tickets);
      if (nulls == 0) {
        return (int) Math.min(wanted, tickets.size());
      }
      Unfit.when(!of.hasSpares(), "a file's statistics deny a NULL that it has");
      long lacking = wanted - (fetched - nulls);
      Unfit.when(lacking > 0 && fetched == tickets.k(), "most of the sampled values are NULL");
      return (int)
          Math.min(
              tickets.size(),
              fetched
                  + (lacking > 0 ? 4 + 2 * lacking * fetched / Math.max(1, fetched - nulls) : 0));
    }
  }

  Fetch(Tables tables, Layout layout, SparkContext spark, Errand.Counters counters) {
    this.tables = tables;
    this.layout = layout;
    this.spark = JavaSparkContext.fromSparkContext(spark);
    this.counters = counters;
    mostTasks = 4 * spark.defaultParallelism();
    nulls = spark.collectionAccumulator();
  }

  /**
   * Fetches now, and returns the rows of the partial step: one for each group. A shuffle keeps what
   * was found.
   */
  RDD<InternalRow> run(List<UnsafeRow> groups) throws Unfit {
    if (groups.isEmpty()) {
      return spark.<InternalRow>emptyRDD().rdd();
    }
    List<List<Line>> lines =
        groups.stream()
            .map(group -> layout.states().stream().map(of -> new Line(group, of)).toList())
            .toList();
    HashPartitioner reducers = new HashPartitioner(Math.min(mostTasks, groups.size()));
    JavaPairRDD<Integer, byte[]> found = round(needs(lines), reducers);
    for (List<Errand.Need> more = needs(lines); !more.isEmpty(); more = needs(lines)) {
      found = found.union(round(more, reducers));
    }
    Layout own = layout;
    int count = reducers.numPartitions();
    return found
        .groupByKey(reducers)
        .mapPartitionsWithIndex(
            (partition, values) ->
                assemble(
                    own,
                    groups,
                    IntStream.iterate(partition, i -> i < groups.size(), i -> i + count),
                    values),
            false)
        .rdd();
  }

  private List<Errand.Need> needs(List<List<Line>> lines) throws Unfit {
    // A task that has run twice has told its NULLs twice.
    Map<List<Integer>, Long> lacking =
        nulls.value().stream()
            .distinct()
            .collect(Collectors.groupingBy(each -> each.subList(0, 2), Collectors.counting()));
    List<Errand.Need> needs = new ArrayList<>();
    for (int group = 0; group < lines.size(); group++) {
      for (int sample = 0; sample < layout.states().size(); sample++) {
        Line line = lines.get(group).get(sample);
        for (int end = line.next(lacking.getOrDefault(List.of(group, sample), 0L));
            line.fetched < end;
            line.fetched++) {
          needs.add(
              new Errand.Need(
                  Objects.requireNonNull(line.tickets.item(line.fetched)),
                  sample,
                  group,
                  line.fetched));
        }
      }
    }
    return needs;
  }

  /** A file with much of the work is shared among tasks. */
  private JavaPairRDD<Integer, byte[]> round(List<Errand.Need> needs, HashPartitioner reducers) {
    List<Errand> errands = Errand.of(needs, tables, Math.max(16, needs.size() / mostTasks));
    int tasks = Math.max(1, Math.min(errands.size(), mostTasks));
    List<List<Errand>> shares =
        IntStream.range(0, tasks)
            .mapToObj(
                task ->
                    IntStream.iterate(task, i -> i < errands.size(), i -> i + tasks)
                        .mapToObj(errands::get)
                        .toList())
            .toList();
    Sources sources = tables.sources;
    Errand.Counters read = counters;
    CollectionAccumulator<List<Integer>> missing = nulls;
    JavaPairRDD<Integer, byte[]> found =
        Parcels.spread(shares, spark.sc())
            .flatMapToPair(
                share -> {
                  List<Tuple2<Integer, byte[]>> values = new ArrayList<>();
                  for (Errand.Found each : Errand.run(Parcels.open(share), sources, read)) {
                    Errand.Need need = each.need();
                    if (each.values().isNullAt(0)) {
                      missing.add(List.of(need.group(), need.values(), need.entry()));
                    } else {
                      values.add(
                          new Tuple2<>(
                              need.group(),
                              Parcels.of(new Value(need.values(), need.entry(), each.values()))));
                    }
                  }
                  return values.iterator();
                })
            .partitionBy(reducers);
    found
        .mapPartitions(any -> Collections.<Integer>emptyIterator())
        .collectPartitions(new int[] {0});
    return found;
  }

  /** Returns the rows of a reducer's groups, of which some may have no winners. */
  private static Iterator<InternalRow> assemble(
      Layout layout,
      List<UnsafeRow> groups,
      IntStream numbers,
      Iterator<Tuple2<Integer, Iterable<byte[]>>> found) {
    Set<Integer> left = numbers.boxed().collect(Collectors.toCollection(LinkedHashSet::new));
    UnsafeProjection toUnsafe = UnsafeProjection.create(layout.type());
    return new Steps<>() {
      @Override
      protected @Nullable InternalRow step() {
        if (left.isEmpty()) {
          return null;
        }
        Tuple2<Integer, Iterable<byte[]>> next =
            found.hasNext() ? found.next() : new Tuple2<>(left.iterator().next(), List.of());
        left.remove(next._1());
        return toUnsafe.apply(assemble(layout, groups.get(next._1()), next._2()));
      }
    };
  }

  private static InternalRow assemble(Layout layout, UnsafeRow group, Iterable<byte[]> found) {
    Object[] columns = new Object[layout.type().size()];
    Arrays.setAll(columns, i -> group.get(i, layout.type().apply(i).dataType()));
    List<KeyedReservoir<byte[]>> picked =
        layout.states().stream().map(of -> Picked.state(group, of.at(), of)).toList();
    List<KeyedReservoir<byte[]>> states =
        layout.states().stream().map(of -> of.ofValues().newReservoir()).toList();
    for (int sample = 0; sample < states.size(); sample++) {
      // Beside spares, the pick has counted NULLs too. No result depends on that count.
      states
          .get(sample)
          .addToCount(layout.states().get(sample).hasSpares() ? 0 : picked.get(sample).count());
      if (states.get(sample).k() == KeyedReservoir.UNKNOWN_K
          && picked.get(sample).k() != KeyedReservoir.UNKNOWN_K) {
        states.get(sample).requireK(picked.get(sample).k());
      }
    }
    for (byte[] parcel : found) {
      Value each = Parcels.open(parcel);
      KeyedReservoir<byte[]> from = picked.get(each.sample);
      Layout.State of = layout.states().get(each.sample);
      Items items = of.ofValues().items();
      states.get(each.sample).addToCount(of.hasSpares() ? 1 : 0);
      states
          .get(each.sample)
          .offer(
              from.luck(each.entry),
              from.weight(each.entry),
              items.bits(each.value),
              items.bytes(each.value));
    }
    for (int sample = 0; sample < states.size(); sample++) {
      Layout.State of = layout.states().get(sample);
      columns[of.at()] = of.ofValues().write(states.get(sample));
    }
    return new GenericInternalRow(columns);
  }
}
