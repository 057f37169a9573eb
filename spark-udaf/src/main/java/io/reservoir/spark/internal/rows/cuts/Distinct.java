package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import java.io.Serializable;
import java.nio.LongBuffer;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.util.LongAccumulator;
import scala.Tuple2;

/**
 * The stage for ids and units: turns the keys of rows into one entry for each id in each group,
 * with its greatest weight. Only the keys move.
 */
public final class Distinct implements Serializable {
  private static final long serialVersionUID = 1;

  /** The most rows whose ids one task gathers. */
  private static final int ROWS_OF_A_TASK = 1 << 20;

  /** A task remembers so many of the entries that it has sent, and does not send them again. */
  private static final int REMEMBERED = 1 << 18;

  private static final int BATCHES_IN_A_LETTER = 256;

  private final Design design;
  private final boolean ofUnits;
  private final LongAccumulator inTwoGroups;

  /** Thrown for a unit whose rows disagree. The driver looks its values up. */
  public static final class DoubtfulUnit extends RuntimeException {
    private static final long serialVersionUID = 1;

    public final long luck;

    DoubtfulUnit(long luck) {
      super("the rows of a unit differ in their group, weight or size");
      this.luck = luck;
    }
  }

  /** Prepares the stage, which is to count somewhere the ids that it finds in a second group. */
  Distinct(Design design, LongAccumulator inTwoGroups) {
    this.design = design;
    this.ofUnits = design.has(Choice.UNIT);
    this.inTwoGroups = inTwoGroups;
  }

  JavaRDD<KeyBatch> of(Count rows) {
    int tasks = (int) Math.min(1 << 19, 1 + rows.rows() / ROWS_OF_A_TASK);
    List<Count.Seen> first = rows.partitions;
    return Post.deliver(
            rows.keys.mapPartitionsWithIndex(
                (partition, batches) -> send(batches, partition, first.get(partition), tasks),
                false),
            tasks)
        .mapPartitions(this::gather);
  }

  private Iterator<Tuple2<Long, long[]>> send(
      Iterator<KeyBatch> batches, int partition, Count.Seen first, int tasks) {
    Trace trace = new Trace(design);
    long[] sent =
        new long[(int) Math.min(REMEMBERED, Long.highestOneBit(2 * first.trace().rows() + 1))];
    AtomicInteger letters = new AtomicInteger();
    return Steps.chain(
        () -> {
          if (!batches.hasNext()) {
            trace.requireSame(first.trace());
            return null;
          }
          Post.Outbox out = new Post.Outbox(tasks);
          for (int taken = 0; taken < BATCHES_IN_A_LETTER && batches.hasNext(); taken++) {
            KeyBatch batch = batches.next();
            trace.add(batch);
            for (int row = 0; row < batch.size; row++) {
              long print = batch.printOf(row);
              int slot = (int) print & (sent.length - 1);
              if (sent[slot] != print) {
                sent[slot] = print;
                batch.write(row, design, out.about(batch.ids[row]));
              }
            }
          }
          return out.send(Post.number(partition, letters.getAndIncrement()));
        });
  }

  private Iterator<KeyBatch> gather(Iterator<Tuple2<Long, long[]>> letters) {
    boolean looksAcrossGroups = !ofUnits && design.grouped && design.has(Choice.REST);
    HashIndex entries = new HashIndex();
    HashIndex ids = new HashIndex();
    List<KeyBatch> gathered = new ArrayList<>();
    KeyBatch one = new KeyBatch();
    while (letters.hasNext()) {
      for (LongBuffer from = LongBuffer.wrap(letters.next()._2()); from.hasRemaining(); ) {
        one.size = 0;
        one.read(design, from);
        int before = entries.size();
        int entry = entries.add(ofUnits ? one.ids[0] : Luck.at(one.ids[0], one.groups[0]));
        if (entry == gathered.size() * KeyBatch.CAPACITY) {
          gathered.add(new KeyBatch());
        }
        KeyBatch batch = gathered.get(entry / KeyBatch.CAPACITY);
        if (entry < before) {
          merge(one, batch, entry % KeyBatch.CAPACITY);
        } else {
          batch.visit(one.groups[0], one.ids[0], one.weights[0], one.stated[0]);
          if (looksAcrossGroups) {
            ids.add(one.ids[0]);
          }
        }
      }
    }
    inTwoGroups.add(looksAcrossGroups ? entries.size() - ids.size() : 0);
    return gathered.iterator();
  }

  private void merge(KeyBatch one, KeyBatch batch, int row) {
    if (ofUnits && one.printOf(0) != batch.printOf(row)) {
      throw new DoubtfulUnit(one.ids[0]);
    }
    batch.weights[row] = Math.max(batch.weights[row], one.weights[0]);
  }
}
