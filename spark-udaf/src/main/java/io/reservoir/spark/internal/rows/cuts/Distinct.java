package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Amount;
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
import org.apache.spark.SparkContext;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.util.LongAccumulator;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/**
 * The stage for ids and units: turns the keys of rows into one entry for each id in each group,
 * with its greatest weight or amount. A unit's amounts add up. Only the keys move.
 */
final class Distinct implements Serializable {
  private static final long serialVersionUID = 1;

  /** The most rows whose ids one task gathers. */
  private static final int ROWS_OF_A_TASK = 1 << 20;

  /** A task remembers so many of the entries that it has sent, and does not send them again. */
  private static final int REMEMBERED = 1 << 18;

  private static final int BATCHES_IN_A_LETTER = 256;

  /** Stands in a letter for a unit's amount that takes more than a word. */
  private static final double AMOUNT_FOLLOWS = -1;

  private final Design design;
  private final boolean ofUnits;
  private final boolean addsUp;
  private final LongAccumulator inTwoGroups;

  /** Counts the rows whose ids were looked at, or more if a task runs twice. */
  private final LongAccumulator looked;

  /** Ids whose luck lies above this are passed over. */
  private long bar = Long.MAX_VALUE;

  /** The only ids to look at, or null. */
  private @Nullable Suspects suspects;

  /** Whether some id has several rows in a group, or, where there is a rest, in all. */
  boolean idsRepeat;

  int passes;

  Distinct(Design design, SparkContext spark) {
    this.design = design;
    this.ofUnits = design.has(Choice.UNIT);
    this.addsUp = ofUnits && design.measured;
    inTwoGroups = spark.longAccumulator();
    looked = spark.longAccumulator();
  }

  /**
   * Returns the count of the entries. A constant k of one group needs only the luckiest ids, so
   * only about that many move, and more if they turn out to repeat.
   *
   * @param few so many ids move without a look at whether they are unique
   */
  Count count(Count rows, long few, List<JavaRDD<?>> kept) {
    boolean needsAll =
        ofUnits
            || design.grouped
            || design.size != Design.Size.CONSTANT
            || design.weighted
            || design.measured
            || design.upsampled
            || design.has(Choice.PROBABILITY);
    double enough = (double) design.rows + 6 * Math.sqrt((double) design.rows) + 20;
    double share = needsAll ? 1 : Math.max(enough, ROWS_OF_A_TASK) / (double) rows.rows();
    if (!ofUnits && share > 0.25 && rows.rows() > few && areUnique(rows, kept)) {
      return rows;
    }
    while (true) {
      bar = Probe.Zone.around(share, 0).upTo();
      looked.reset();
      passes++;
      Count entries = new Count(of(rows, Math.min(1, share)), design, kept);
      if (bar == Long.MAX_VALUE || entries.rows() > design.rows) {
        idsRepeat = !ofUnits && haveRepeated(entries);
        return entries;
      }
      share *= 2 * enough / (double) (entries.rows() + 1);
    }
  }

  private boolean areUnique(Count rows, List<JavaRDD<?>> kept) {
    suspects = Suspects.among(rows, design).orElse(null);
    passes += suspects == null ? 1 : 2;
    boolean areUnique = suspects != null && !haveRepeated(new Count(of(rows, 1), design, kept));
    suspects = null;
    return areUnique;
  }

  private boolean haveRepeated(Count entries) {
    return entries.rows() < looked.value() || inTwoGroups.value() > 0;
  }

  private JavaRDD<KeyBatch> of(Count rows, double share) {
    int tasks = (int) Math.min(1 << 19, 1 + share * (double) rows.rows() / ROWS_OF_A_TASK);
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
          Entries summed = new Entries();
          for (int taken = 0; taken < BATCHES_IN_A_LETTER && batches.hasNext(); taken++) {
            KeyBatch batch = batches.next();
            trace.add(batch);
            for (int row = 0; addsUp && row < batch.size; row++) {
              summed.amounts.get(summed.add(batch, row)).add(batch.weights[row]);
            }
            looked.add(addsUp ? 0 : writeNew(batch, sent, out));
          }
          for (int entry = 0; entry < summed.amounts.size(); entry++) {
            KeyBatch batch = summed.batchOf(entry);
            Words letter = out.about(batch.ids[entry % KeyBatch.CAPACITY]);
            Amount amount = summed.amounts.get(entry);
            batch.weights[entry % KeyBatch.CAPACITY] =
                amount.isADouble() ? amount.toDouble() : AMOUNT_FOLLOWS;
            batch.write(entry % KeyBatch.CAPACITY, design, letter);
            if (!amount.isADouble()) {
              amount.write(letter::add);
            }
          }
          return out.send(Post.number(partition, letters.getAndIncrement()));
        });
  }

  /** Writes the rows whose prints are not among those sent. Returns how many it has looked at. */
  private int writeNew(KeyBatch batch, long[] sent, Post.Outbox out) {
    int rows = 0;
    for (int row = 0; row < batch.size; row++) {
      if (batch.ids[row] <= bar && (suspects == null || suspects.include(batch.ids[row]))) {
        rows++;
        long print = batch.printOf(row, true);
        int slot = (int) print & (sent.length - 1);
        if (sent[slot] != print) {
          sent[slot] = print;
          batch.write(row, design, out.about(batch.ids[row]));
        }
      }
    }
    return rows;
  }

  private Iterator<KeyBatch> gather(Iterator<Tuple2<Long, long[]>> letters) {
    boolean looksAcrossGroups = !ofUnits && design.grouped && design.has(Choice.REST);
    Entries entries = new Entries();
    HashIndex ids = new HashIndex();
    KeyBatch one = new KeyBatch();
    while (letters.hasNext()) {
      for (LongBuffer from = LongBuffer.wrap(letters.next()._2()); from.hasRemaining(); ) {
        one.size = 0;
        one.read(design, from);
        int entry = entries.add(one, 0);
        if (addsUp && one.weights[0] == AMOUNT_FOLLOWS) {
          entries.amounts.get(entry).read(from);
        } else if (addsUp) {
          entries.amounts.get(entry).add(one.weights[0]);
        } else if (looksAcrossGroups) {
          ids.add(one.ids[0]);
        }
      }
    }
    for (int entry = 0; entry < entries.amounts.size(); entry++) {
      entries.batchOf(entry).weights[entry % KeyBatch.CAPACITY] =
          entries.amounts.get(entry).toDouble();
    }
    inTwoGroups.add(looksAcrossGroups ? entries.index.size() - ids.size() : 0);
    return entries.batches.iterator();
  }

  /** Distinct entries, in the order in which they came. */
  private final class Entries {
    final HashIndex index = new HashIndex();
    final List<KeyBatch> batches = new ArrayList<>();

    /** One for each entry, where they add up. */
    final List<Amount> amounts = new ArrayList<>();

    /** Returns the number of a row's entry. */
    int add(KeyBatch from, int row) {
      int known = index.size();
      int entry = index.add(ofUnits ? from.ids[row] : Luck.at(from.ids[row], from.groups[row]));
      if (entry == batches.size() * KeyBatch.CAPACITY) {
        batches.add(new KeyBatch());
      }
      KeyBatch batch = batchOf(entry);
      int at = entry % KeyBatch.CAPACITY;
      if (entry == known) {
        batch.visit(
            from.groups[row], from.ids[row], addsUp ? 0 : from.weights[row], from.stated[row]);
        if (addsUp) {
          amounts.add(new Amount());
        }
      } else if (ofUnits && from.printOf(row, !addsUp) != batch.printOf(at, !addsUp)) {
        throw new Doubt(Doubt.Of.UNIT, from.ids[row]);
      } else if (!addsUp) {
        batch.weights[at] = Math.max(batch.weights[at], from.weights[row]);
      }
      return entry;
    }

    KeyBatch batchOf(int entry) {
      return batches.get(entry / KeyBatch.CAPACITY);
    }
  }
}
