package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.rows.request.Design;
import java.io.Serializable;
import java.nio.LongBuffer;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.storage.StorageLevel;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/**
 * The first stage: counts each group's rows.
 *
 * <p>A task counts a <i>chunk</i> of its rows at a time, which has a bounded number of groups. The
 * tallies go to <i>shards</i>, which each own a range of the groups' hashes. A shard answers each
 * chunk about just the groups that it had. So no task holds all groups, and no row has to move.
 */
final class Count {
  /** A chunk ends with the batch in which it passes so many groups. */
  private static final int GROUPS_IN_A_CHUNK = 1 << 16;

  /** What a group costs a shard, as a number of keys. */
  private static final int COST_OF_A_GROUP = 12;

  /** The first word of a result says what it is. */
  private static final long TALLIES = 0;

  final JavaRDD<KeyBatch> keys;
  final List<Seen> partitions;

  private final Design design;
  private final JavaRDD<long[]> results;

  /**
   * What a task has seen.
   *
   * @param chunks the rows of each
   * @param load about the most keys that its groups will bring to the shards
   */
  record Seen(Trace trace, List<Long> chunks, long load) implements Serializable {}

  /** Runs the pass. Its results are kept, until the shuffle of the tallies has them. */
  Count(JavaRDD<KeyBatch> keys, Design design, List<JavaRDD<?>> kept) {

    this.design = design;
    results =
        keys.mapPartitions(batches -> count(batches, design))
            .persist(StorageLevel.DISK_ONLY()); // With many groups, Allot needs the heap.
    kept.add(results);
    partitions =
        results.filter(result -> result[0] != TALLIES).collect().stream()
            .map(result -> seen(result, design))
            .toList();
    this.keys =
        design.hasKeys() ? keys : keyless(JavaSparkContext.fromSparkContext(keys.context()));
  }

  /** Returns the keys of rows that have none, which their number tells without a read. */
  private JavaRDD<KeyBatch> keyless(JavaSparkContext spark) {
    long group = design.onlyGroup;
    return spark
        .parallelize(
            partitions.stream().map(seen -> seen.trace.rows()).toList(),
            Math.max(1, partitions.size()))
        .flatMap(rows -> KeyBatch.alike(group, rows));
  }

  long rows() {
    return partitions.stream().mapToLong(seen -> seen.trace.rows()).sum();
  }

  long load() {
    return partitions.stream().mapToLong(Seen::load).sum();
  }

  /** Returns for each shard the tallies of its groups, in letters that are numbered by chunk. */
  JavaRDD<Tuple2<Long, long[]>> tallies(int shards) {
    Design own = design;
    List<Seen> first = partitions;
    return Post.deliver(
        results.mapPartitionsWithIndex(
            (partition, chunks) -> send(chunks, partition, first.get(partition), shards, own),
            false),
        shards);
  }

  private static Iterator<long[]> count(Iterator<KeyBatch> batches, Design design) {
    Trace trace = new Trace(design);
    Words chunks = new Words();
    return new Steps<>() {
      private long load;
      private boolean hasEnded;

      @Override
      protected long @Nullable [] step() {
        long before = trace.rows();
        ByGroup<Tally> tallies = new ByGroup<>();
        while (tallies.values().size() < GROUPS_IN_A_CHUNK && batches.hasNext()) {
          KeyBatch batch = batches.next();
          trace.add(batch);
          tally(batch, tallies, design);
        }
        if (trace.rows() > before) {
          chunks.add(trace.rows() - before);
          Words result = new Words().add(TALLIES);
          int parts = design.parts().size();
          for (Tally tally : tallies.values()) {
            tally.write(design, result);
            load += COST_OF_A_GROUP + Search.mostKeys(tally.rows, parts + 1);
          }
          return result.toArray();
        } else if (hasEnded) {
          return null;
        }
        hasEnded = true;
        return trace
            .write(new Words().add(~TALLIES))
            .addArray(chunks.toArray())
            .add(load)
            .toArray();
      }
    };
  }

  private static void tally(KeyBatch batch, ByGroup<Tally> tallies, Design design) {
    if (!design.hasKeys()) {
      tallies.computeIfAbsent(design.onlyGroup, Tally::new).rows += batch.size;
      return;
    }
    for (int row = 0; row < batch.size; row++) {
      tallies.computeIfAbsent(batch.groups[row], Tally::new).add(batch, row, design);
    }
  }

  private static Seen seen(long[] result, Design design) {
    LongBuffer from = LongBuffer.wrap(result).position(1);
    return new Seen(
        Trace.read(design, from), Arrays.stream(Words.array(from)).boxed().toList(), from.get());
  }

  /** The results may have been lost, and counted anew. */
  private static Iterator<Tuple2<Long, long[]>> send(
      Iterator<long[]> results, int partition, Seen first, int shards, Design design) {
    AtomicInteger chunk = new AtomicInteger();
    return Steps.chain(
        () -> {
          long[] result = results.next();
          if (result[0] != TALLIES) {
            seen(result, design).trace.requireSame(first.trace);
            return null;
          }
          Post.Outbox out = new Post.Outbox(shards);
          Tally.readAll(design, LongBuffer.wrap(result).position(1))
              .forEach(tally -> tally.write(design, out.about(tally.group)));
          return out.send(Post.number(partition, chunk.getAndIncrement()));
        });
  }
}
