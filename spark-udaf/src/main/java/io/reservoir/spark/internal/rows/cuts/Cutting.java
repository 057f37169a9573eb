package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.spark.internal.catalyst.Zipped;
import io.reservoir.spark.internal.rows.request.Design;
import java.io.Serializable;
import java.math.BigDecimal;
import java.math.MathContext;
import java.nio.LongBuffer;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.function.LongFunction;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.storage.StorageLevel;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/**
 * The cuts of all groups, found from the keys alone. They stay on the executors, as shuffle output
 * that Spark can make again. The driver holds no group: only a {@link Trace} for each partition,
 * and any {@link Suspects}.
 */
public final class Cutting {
  /** Lets tests spread a few groups over many shards. */
  public static final String SHARD_LOAD = "spark.reservoir.internal.keysInAShard";

  /**
   * Each round shrinks a zone at least eightfold, keys have 64 bits, and amounts take two searches.
   */
  private static final int MOST_ROUNDS = 60;

  private static final int SHARE_DIGITS = 12;

  private final Design design;
  private final boolean perBatch;
  private final List<Count.Seen> partitions;
  private final JavaRDD<Tuple2<Long, long[]>> cuts;

  public final Figures figures;

  /** The passes over the input's keys. */
  public final int passes;

  /** Whether some id has several rows in a group, or, where there is a rest, in all. */
  public final boolean idsRepeat;

  /**
   * Runs the stages up to Label.
   *
   * @param keepsKeys whether the first pass is to keep the keys for the others, as reading is dear
   * @param shares each group's hash and share, if the design has that
   */
  public Cutting(
      JavaRDD<KeyBatch> read,
      Design design,
      boolean perBatch,
      boolean keepsKeys,
      @Nullable JavaRDD<InternalRow> shares) {
    this.design = design;
    this.perBatch = perBatch;
    Distinct distinct = new Distinct(design, read.context());
    List<JavaRDD<?>> kept = new ArrayList<>();
    try {
      Count rows =
          new Count(
              keepsKeys && design.hasKeys() ? KeyBatch.kept(read, design, kept) : read,
              design,
              kept);
      long load = Long.parseLong(SQLConf.get().getConfString(SHARD_LOAD, "2000000"));
      Count entries = design.byId ? distinct.count(rows, load, kept) : rows;
      boolean rowsAreEntries = entries.equals(rows);
      int shards =
          design.grouped
              ? (int) Math.min(1 << 19, 1 + Math.max(rows.load(), entries.load()) / load)
              : 1;
      JavaRDD<Tuple2<Long, long[]>> ofRows = rows.tallies(shards);
      JavaRDD<Tuple2<Long, long[]>> ofEntries = rowsAreEntries ? ofRows : entries.tallies(shards);

      JavaRDD<ByGroup<Group>> groups = gather(ofRows, ofEntries, design);
      groups = new Allot(design).over(shares == null ? groups : withShares(groups, shares));
      Narrow narrow = new Narrow(design, perBatch, entries.partitions, shards);
      int rounds = 0;
      Figures found = Figures.of(groups, design);
      for (; found.unsolved() > 0; found = Figures.of(groups, design)) {
        if (++rounds > MOST_ROUNDS) {
          throw new IllegalArgumentException(
              "too many rows have the same 64-bit key. Use another seed");
        }
        groups = narrow.after(groups, entries.keys, ofEntries);
      }

      figures = found;
      passes =
          keepsKeys || !design.hasKeys() ? 1 : 1 + distinct.passes + (rowsAreEntries ? rounds : 0);
      idsRepeat = distinct.idsRepeat;
      partitions = rows.partitions;
      cuts =
          Answers.send(
              groups,
              ofRows,
              Math.max(1, partitions.size()),
              design,
              (group, to) -> Cuts.write(group, design, to));
      if (shards > 1) { // Else their sort would hold its memory while a task reads whole rows.
        cuts.setName("The cuts of a row sample").persist(StorageLevel.DISK_ONLY());
      }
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

  private static JavaRDD<ByGroup<Group>> withShares(
      JavaRDD<ByGroup<Group>> shards, JavaRDD<InternalRow> shares) {
    int count = shards.getNumPartitions();
    JavaRDD<Tuple2<Long, long[]>> letters =
        shares.mapPartitions(
            rows -> {
              Post.Outbox out = new Post.Outbox(count);
              rows.forEachRemaining(
                  row -> out.about(row.getLong(0)).add(row.getLong(0)).addReal(row.getDouble(1)));
              return out.send(0);
            });
    return shards.zipPartitions(
        Post.deliver(letters, count),
        (one, own) -> {
          ByGroup<Group> shard = one.next();
          while (own.hasNext()) {
            for (LongBuffer from = LongBuffer.wrap(own.next()._2()); from.hasRemaining(); ) {
              // A sum of doubles depends on the order of tasks in its last digits.
              shard.get(from.get()).share =
                  new BigDecimal(Words.real(from), new MathContext(SHARE_DIGITS)).doubleValue();
            }
          }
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
