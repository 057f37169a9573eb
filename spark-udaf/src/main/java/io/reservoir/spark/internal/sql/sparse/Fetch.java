package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.core.internal.KeyedReservoir;
import io.reservoir.spark.internal.catalyst.Lanes;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.sql.value.Items;
import java.io.Closeable;
import java.io.IOException;
import java.io.Serializable;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.spark.TaskContext;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.execution.datasources.PartitionedFile;
import org.apache.spark.util.LongAccumulator;
import org.apache.spark.util.SerializableConfiguration;
import org.apache.spark.util.Utils;
import org.jspecify.annotations.Nullable;
import scala.Function1;
import scala.Tuple2;

/**
 * Reads the winners' values on the executors, and puts them in the place of their addresses.
 *
 * @param open Spark's reader of the columns that the values need
 * @param values each sample's value, bound to that reader's rows
 */
record Fetch(
    Function1<PartitionedFile, scala.collection.Iterator<InternalRow>> open,
    Broadcast<SerializableConfiguration> hadoop,
    List<Expression> values,
    Layout layout,
    Counters counters)
    implements Serializable {

  /**
   * What the tasks have read.
   *
   * @param nulls the winners that have no value, though their file's statistics deny that
   */
  record Counters(LongAccumulator bytesRead, LongAccumulator pagesRead, LongAccumulator nulls)
      implements Serializable {}

  /** A row that a group's sample needs. */
  private record Need(int group, int sample, int entry, Address address) implements Serializable {}

  /** The needs in one file, in the order of its rows. */
  private record Errand(PartitionedFile file, List<Need> needs) implements Serializable {}

  private record Found(int sample, int entry, UnsafeRow value) implements Serializable {}

  /** Returns the rows of the partial step: one for each group. */
  RDD<InternalRow> run(
      List<UnsafeRow> groups,
      Map<Long, PartitionedFile> files,
      int mostTasks,
      JavaSparkContext spark) {
    List<Errand> errands = errands(groups, files, mostTasks);
    int tasks = Math.max(1, Math.min(errands.size(), mostTasks));
    int reducers = Math.min(tasks, groups.size());
    JavaPairRDD<Integer, byte[]> found =
        numbers(tasks, spark)
            .flatMapToPair(
                task -> {
                  List<UnsafeProjection> toValues =
                      values.stream()
                          .map(value -> UnsafeProjection.create(Scala.seq(List.of(value))))
                          .toList();
                  return readAll(
                          IntStream.iterate(task, i -> i < errands.size(), i -> i + tasks)
                              .mapToObj(errands::get)
                              .toList(),
                          toValues)
                      .iterator();
                });
    JavaPairRDD<Integer, Iterable<byte[]>> byGroup = found.groupByKey(reducers);
    // Fetches now, so that the counters are complete. The shuffle keeps what was found.
    byGroup
        .mapPartitions(any -> Collections.<Integer>emptyIterator())
        .collectPartitions(new int[] {0});
    return byGroup
        .mapPartitionsWithIndex(
            (partition, own) ->
                assemble(
                    groups,
                    IntStream.iterate(partition, i -> i < groups.size(), i -> i + reducers),
                    own),
            false)
        .rdd();
  }

  /** Returns the rows of a reducer's groups, of which some may have no winners. */
  private Iterator<InternalRow> assemble(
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
        return toUnsafe.apply(assemble(groups.get(next._1()), next._2()));
      }
    };
  }

  private static JavaRDD<Integer> numbers(int tasks, JavaSparkContext spark) {
    return spark
        .sc()
        .range(0, tasks, 1, tasks)
        .toJavaRDD()
        .map(number -> ((Long) number).intValue());
  }

  /** A file with much of the work is shared among tasks. */
  private List<Errand> errands(
      List<UnsafeRow> groups, Map<Long, PartitionedFile> files, int mostTasks) {
    Map<List<Long>, List<Need>> byFile = new LinkedHashMap<>();
    int all = 0;
    for (int group = 0; group < groups.size(); group++) {
      for (int sample = 0; sample < values.size(); sample++) {
        Layout.State of = layout.states().get(sample);
        KeyedReservoir<byte[]> state = Picked.state(groups.get(group), of.at(), of);
        for (int entry = 0; entry < state.size(); entry++, all++) {
          Address address = Picked.address(state, entry);
          byFile
              .computeIfAbsent(List.of(address.file(), address.version()), any -> new ArrayList<>())
              .add(new Need(group, sample, entry, address));
        }
      }
    }
    int most = Math.max(16, all / mostTasks);
    List<Errand> errands = new ArrayList<>();
    byFile.forEach(
        (file, needs) -> {
          needs.sort(Comparator.comparingLong(need -> need.address.row()));
          for (int from = 0; from < needs.size(); from += most) {
            errands.add(
                new Errand(
                    Objects.requireNonNull(files.get(file.get(0))),
                    List.copyOf(needs.subList(from, Math.min(needs.size(), from + most)))));
          }
        });
    return errands;
  }

  /** Far files are read side by side. */
  private List<Tuple2<Integer, byte[]>> readAll(
      List<Errand> errands, List<UnsafeProjection> toValues) throws IOException {
    boolean isFar = errands.stream().anyMatch(errand -> FileBytes.isFar(errand.file.toPath()));
    return Lanes.map(isFar ? Lanes.USUAL : 1, errands, errand -> read(errand, toValues)).stream()
        .flatMap(List::stream)
        .toList();
  }

  private List<Tuple2<Integer, byte[]>> read(Errand errand, List<UnsafeProjection> toValues) {
    TaskContext.get().killTaskIfInterrupted();
    List<Tuple2<Integer, byte[]>> found = new ArrayList<>();
    Configuration settings = hadoop.value().value();
    try (OpenFile file = new OpenFile(errand.file.toPath(), settings);
        PageFeed feed = new PageFeed(file, settings)) {
      checkUnchanged(file.version, errand);
      long footer = file.bytes.bytesRead; // Spark's reader reads it too.

      long nulls = 0;
      var spark = open.apply(errand.file);
      try (Closeable unused = (Closeable) spark) {
        Iterator<InternalRow> rows =
            feed.only(
                errand.needs.stream().mapToLong(need -> need.address.row()).distinct().toArray(),
                spark);
        InternalRow row = null;
        long at = -1;
        for (Need need : errand.needs) {
          row = need.address.row() == at ? row : rows.next();
          at = need.address.row();
          synchronized (toValues) { // A user's function expects one thread.
            UnsafeRow value = toValues.get(need.sample).apply(row);
            nulls += value.isNullAt(0) ? 1 : 0;
            found.add(
                new Tuple2<>(
                    need.group, Utils.serialize(new Found(need.sample, need.entry, value))));
          }
        }
      }
      synchronized (counters) {
        counters.bytesRead.add(footer + file.bytes.bytesRead);
        counters.pagesRead.add(feed.pagesRead);
        counters.nulls.add(nulls);
      }
      return found;
    } catch (IOException e) {
      throw new UncheckedIOException(
          errand.file.toPath() + " cannot be read: " + e.getMessage(), e);
    }
  }

  private static void checkUnchanged(long version, Errand errand) {
    if (version != errand.needs.get(0).address.version()) {
      throw new IllegalStateException(
          errand.file.toPath() + " has changed while it was sampled. Run the query again");
    }
  }

  private InternalRow assemble(UnsafeRow group, Iterable<byte[]> found) {
    Object[] columns = new Object[layout.type().size()];
    Arrays.setAll(columns, i -> group.get(i, layout.type().apply(i).dataType()));
    List<KeyedReservoir<byte[]>> picked =
        layout.states().stream().map(of -> Picked.state(group, of.at(), of)).toList();
    List<KeyedReservoir<byte[]>> states =
        layout.states().stream().map(of -> of.ofValues().newReservoir()).toList();
    for (int sample = 0; sample < states.size(); sample++) {
      states.get(sample).addToCount(picked.get(sample).count());
      if (picked.get(sample).k() != KeyedReservoir.UNKNOWN_K) {
        states.get(sample).requireK(picked.get(sample).k());
      }
    }
    for (byte[] bytes : found) {
      Found each = Utils.deserialize(bytes, Found.class.getClassLoader());
      KeyedReservoir<byte[]> from = picked.get(each.sample);
      Items items = layout.states().get(each.sample).ofValues().items();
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
