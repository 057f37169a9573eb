package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.spark.internal.catalyst.Zipped;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import java.io.Serializable;
import java.nio.LongBuffer;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.function.LongFunction;
import java.util.stream.IntStream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.util.LongAccumulator;
import scala.Tuple2;

/**
 * The cuts of all groups, found from the keys alone. They stay on the executors, as shuffle output
 * that Spark can make again. The driver holds no group and no key: only a {@link Trace} for each
 * partition.
 */
public final class Cutting {
  /** Lets tests spread a few groups over many shards. */
  public static final String SHARD_LOAD = "spark.reservoir.internal.keysInAShard";

  /** Each round shrinks a zone at least eightfold, and keys have 64 bits. */
  private static final int MOST_ROUNDS = 30;

  private final Design design;
  private final boolean perBatch;
  private final List<Count.Seen> partitions;
  private final JavaRDD<Tuple2<Long, long[]>> cuts;

  public final Figures figures;

  /** The passes over the input's keys. */
  public final int passes;

  /** Whether some id has several rows in a group, or, where there is a rest, in all. */
  public final boolean idsRepeat;

  /** Sums over all groups. */
  public record Figures(
      long rows, long groups, long drawn, long smallerThanK, long keysMoved, long unsolved) {
    /** Returns the figures as tasks send them. */
    public long[] words() {
      return new long[] {rows, groups, drawn, smallerThanK, keysMoved, unsolved};
    }

    /** Runs a job that adds some {@link #words} up. */
    public static Figures sum(JavaRDD<long[]> words) {
      long[] sums =
          words.fold(
              new long[6],
              (a, b) -> IntStream.range(0, a.length).mapToLong(i -> a[i] + b[i]).toArray());
      return new Figures(sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]);
    }

    static Figures of(JavaRDD<ByGroup<Group>> shards) {
      return sum(
          shards.flatMap(shard -> shard.values().iterator()).map(group -> of(group).words()));
    }

    private static Figures of(Group group) {
      Quota quota = group.quota();
      boolean isSmaller = quota.size() < quota.k() && quota.k() < Long.MAX_VALUE;
      return new Figures(
          group.rows.rows,
          1,
          quota.size(),
          isSmaller ? 1 : 0,
          group.search().keysMoved,
          group.search().isDone() ? 0 : 1);
    }
  }

  /**
   * Runs the stages up to Label.
   *
   * @param keepsKeys whether the first pass is to keep the keys for the others, as reading is dear
   */
  public Cutting(JavaRDD<KeyBatch> read, Design design, boolean perBatch, boolean keepsKeys) {
    this.design = design;
    this.perBatch = perBatch;
    LongAccumulator inTwoGroups = read.context().longAccumulator();
    List<JavaRDD<?>> kept = new ArrayList<>();
    try {
      Count rows = new Count(keepsKeys ? KeyBatch.kept(read, design, kept) : read, design, kept);
      Count entries =
          design.byId ? new Count(new Distinct(design, inTwoGroups).of(rows), design, kept) : rows;
      long load = Long.parseLong(SQLConf.get().getConfString(SHARD_LOAD, "2000000"));
      int shards =
          design.grouped
              ? (int) Math.min(1 << 19, 1 + Math.max(rows.load(), entries.load()) / load)
              : 1;
      JavaRDD<Tuple2<Long, long[]>> ofRows = rows.tallies(shards);
      JavaRDD<Tuple2<Long, long[]>> ofEntries = design.byId ? entries.tallies(shards) : ofRows;

      JavaRDD<ByGroup<Group>> groups = new Allot(design).over(gather(ofRows, ofEntries, design));
      Narrow narrow = new Narrow(design, perBatch, entries.partitions, shards);
      int rounds = 0;
      Figures found = Figures.of(groups);
      for (; found.unsolved > 0; found = Figures.of(groups)) {
        if (++rounds > MOST_ROUNDS) {
          throw new IllegalArgumentException(
              "too many rows have the same 64-bit key. Use another seed");
        }
        groups = narrow.after(groups, entries.keys, ofEntries);
      }

      figures = found;
      passes = keepsKeys ? 1 : design.byId ? 2 : 1 + rounds;
      idsRepeat =
          design.has(Choice.ID) && (entries.rows() < rows.rows() || inTwoGroups.value() > 0);
      partitions = rows.partitions;
      cuts =
          Answers.send(
              groups,
              ofRows,
              Math.max(1, partitions.size()),
              design,
              (group, to) -> Cuts.write(group, design, to));
    } finally {
      kept.forEach(done -> done.unpersist(false));
    }
  }

  /** What becomes of a partition's rows, given their {@link Label}. */
  public interface Labelling<T> extends Serializable {
    Iterator<T> of(Iterator<T> rows, Label label);
  }

  /** Gives each partition of the rows whose keys were counted its Label. */
  public <T> JavaRDD<T> label(JavaRDD<T> rows, Labelling<T> labelling) {
    Design own = design;
    boolean isPerBatch = perBatch;
    List<Count.Seen> first = partitions;
    return partitions.isEmpty()
        ? rows
        : Zipped.of(
            rows,
            cuts,
            (partition, unlabelled, letters) ->
                labelling.of(
                    unlabelled,
                    new Label(own, isPerBatch, partition, first.get(partition), letters)));
  }

  private static JavaRDD<ByGroup<Group>> gather(
      JavaRDD<Tuple2<Long, long[]>> ofRows,
      JavaRDD<Tuple2<Long, long[]>> ofEntries,
      Design design) {
    JavaRDD<ByGroup<Group>> shards =
        ofRows.mapPartitions(
            letters -> {
              ByGroup<Group> shard = new ByGroup<>();
              add(letters, hash -> shard.computeIfAbsent(hash, Group::new).rows, design);
              return List.of(shard).iterator();
            });
    return !design.byId
        ? shards
        : shards.zipPartitions(
            ofEntries,
            (one, letters) -> {
              ByGroup<Group> shard = one.next();
              shard.values().forEach(group -> group.entries = new Tally(group.hash()));
              add(letters, hash -> shard.get(hash).entries, design);
              return List.of(shard).iterator();
            });
  }

  private static void add(
      Iterator<Tuple2<Long, long[]>> letters, LongFunction<Tally> tallies, Design design) {
    while (letters.hasNext()) {
      for (LongBuffer from = LongBuffer.wrap(letters.next()._2()); from.hasRemaining(); ) {
        tallies.apply(from.get()).read(design, from);
      }
    }
  }
}
