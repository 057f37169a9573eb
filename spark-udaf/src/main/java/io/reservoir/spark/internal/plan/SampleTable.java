package io.reservoir.spark.internal.plan;

import io.reservoir.core.internal.KeyedReservoir;
import io.reservoir.spark.internal.aggregate.SampleAggregate;
import io.reservoir.spark.internal.aggregate.Sampler;
import io.reservoir.spark.internal.catalyst.Scala;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.JoinedRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.jspecify.annotations.Nullable;

/**
 * One task's groups and their reservoirs. It fills until the input ends or memory runs out, and
 * then drains: one row for each group, as Spark's partial step would give. States merge exactly, so
 * draining early changes nothing in the result. The public methods are called by generated code.
 */
public final class SampleTable {
  // A record has these words for each sample (K only if rows state it), then the riders' buffer.
  private static final int GATE = 0;
  private static final int COUNT = 1;
  private static final int K = 2;

  private static final int BATCH_BYTES = 1 << 16;

  /** An entry on its way to a reservoir. */
  private static final class Offer {
    int gateAt;
    int reservoir;
    long luck;
    double weight;
    long bits;
    byte @Nullable [] item;
  }

  private final Offer[] batch = Stream.generate(Offer::new).limit(64).toArray(Offer[]::new);
  private int batched;
  private long batchedBytes;

  @SuppressWarnings("UnusedVariable") // Keeps the JIT compiler from dropping the reads.
  private long touched;

  private final PartialStep step;
  private final Sampler[] samplers;
  private final int sampleWords;
  private final int keyWords;
  private final long[] blank;
  private final MemoryGrant memory;
  private final UnsafeRow key;
  private final UnsafeRow riders;
  private final int riderBytes;
  private final Object[] states;
  private final InternalRow joined;
  private final UnsafeProjection toOutput;

  private GroupIndex index;
  private List<KeyedReservoir<byte[]>> reservoirs = new ArrayList<>();
  private long reservoirBytes;
  private long peakBytes;
  private boolean full;
  private boolean inputEnded;
  private int onlyRecord = -1;
  private int[] toDrain = {};
  private int drained;

  SampleTable(PartialStep step) {
    this.step = step;
    sampleWords =
        step.samples.stream().anyMatch(sample -> sample.spec().hasKForEachGroup()) ? K + 1 : K;
    samplers = step.samples.stream().map(SampleAggregate::sampler).toArray(Sampler[]::new);
    UnsafeRow start =
        UnsafeProjection.create(Scala.seq(step.riderStarts)).apply(InternalRow.empty());
    riderBytes = start.getSizeInBytes();
    blank = new long[sampleWords * samplers.length + riderBytes / Long.BYTES];
    start.writeToMemory(blank, GroupIndex.address(sampleWords * samplers.length));
    for (int sample = 0; sample < samplers.length; sample++) {
      blank[sampleWords * sample + GATE] = samplers[sample].newReservoir().gate();
    }
    boolean fixed =
        step.keys.stream().allMatch(column -> UnsafeRow.isFixedLength(column.dataType()));
    keyWords =
        fixed
            ? UnsafeRow.calculateBitSetWidthInBytes(step.keys.size()) / Long.BYTES
                + step.keys.size()
            : GroupIndex.VARYING;
    index = new GroupIndex(keyWords, blank);
    memory = new MemoryGrant(TaskContext.get(), step.maxTableBytes);
    key = new UnsafeRow(step.keys.size());
    riders = new UnsafeRow(step.riderStarts.size());
    states = new Object[samplers.length];
    joined = new JoinedRow(new JoinedRow(key, riders), new GenericInternalRow(states));
    toOutput = UnsafeProjection.create(Scala.seq(step.output));
  }

  /** Returns the record of a key's group, which is created if need be. */
  public int record(UnsafeRow groupKey) {
    int record = index.find(groupKey);
    return record != -1 ? record : addGroup(groupKey);
  }

  /** Returns the one record of an aggregation without keys. */
  public int onlyRecord() {
    if (onlyRecord == -1) {
      onlyRecord = addGroup(new UnsafeRow(0));
    }
    return onlyRecord;
  }

  /** Returns the riders' buffer of a record, to be updated in place. */
  public UnsafeRow riders(int record) {
    long address = GroupIndex.address(record + sampleWords * samplers.length);
    if (riders.getBaseOffset() != address || riders.getBaseObject() != index.words()) {
      riders.pointTo(index.words(), address, riderBytes);
    }
    return riders;
  }

  /** Takes the k that a row states for its group. */
  public void requireK(int record, int sample, boolean isNull, long k) {
    long[] words = index.words();
    int at = record + sampleWords * sample;
    if (isNull || words[at + K] != k || words[at + COUNT] == 0) {
      samplers[sample].requireK(reservoir(record, sample), isNull ? null : k);
      words[at + K] = k;
    }
  }

  /** Counts an unweighted row, and returns whether to {@link #offer} it. */
  public boolean admits(int record, int sample, long luck) {
    return luck <= countAndGetGate(record, sample);
  }

  /** Counts a weighted row, and returns whether to {@link #offer} it. */
  public boolean admits(int record, int sample, long luck, double weight) {
    return KeyedReservoir.mayAdmit(countAndGetGate(record, sample), luck, weight);
  }

  /** Offers the only field of {@code value} to a group's reservoir, with the next batch. */
  public void offer(int record, int sample, long luck, double weight, UnsafeRow value) {
    Offer offer = batch[batched++];
    offer.gateAt = record + sampleWords * sample + GATE;
    offer.reservoir = index.group(record) * samplers.length + sample;
    offer.luck = luck;
    offer.weight = weight;
    if (samplers[sample].items().isInline()) {
      offer.bits = value.getLong(0);
    } else {
      offer.item = value.getBinary(0);
      batchedBytes += offer.item.length;
    }
    if (batched == batch.length || batchedBytes > BATCH_BYTES) {
      deliver();
    }
  }

  /**
   * With many groups, each offer waits for three cache misses in a row. A first loop that only
   * reads lets the processor wait for many at once.
   */
  private void deliver() {
    long read = 0;
    for (int i = 0; i < batched; i++) {
      read += reservoirs.get(batch[i].reservoir).touch();
    }
    touched = read;
    long growth = 0;
    for (int i = 0; i < batched; i++) {
      Offer offer = batch[i];
      KeyedReservoir<byte[]> reservoir = reservoirs.get(offer.reservoir);
      long bar = reservoir.bar();
      growth -= reservoir.footprint();
      reservoir.offer(offer.luck, offer.weight, offer.bits, offer.item);
      growth += reservoir.footprint();
      if (reservoir.bar() != bar) {
        index.words()[offer.gateAt] = reservoir.gate();
      }
    }
    batched = 0;
    batchedBytes = 0;
    grew(growth);
  }

  /** Takes a row without generated code. */
  void update(int record, int sample, InternalRow row) {
    KeyedReservoir<byte[]> reservoir = reservoir(record, sample);
    long bytes = reservoir.footprint();
    step.samples.get(sample).update(reservoir, row);
    grew(reservoir.footprint() - bytes);
  }

  /** Returns whether the input should pause, so that the table can drain. */
  public boolean isFull() {
    return full;
  }

  /** Returns whether the input has ended, so that no row follows the last drained. */
  public boolean inputEnded() {
    return inputEnded;
  }

  /** Starts to drain, as the input has paused for a full table or else has ended. */
  public void startDraining() {
    inputEnded = !full;
    step.metrics.flushes().add(full ? 1 : 0);
    deliver();
    step.metrics.outputRows().add(index.groups());
    long bytes = index.footprint() + reservoirBytes;
    if (bytes > peakBytes) {
      step.metrics.memory().add(bytes - peakBytes);
      TaskContext.get().taskMetrics().incPeakExecutionMemory(bytes - peakBytes);
      peakBytes = bytes;
    }
    full = false;
    toDrain = index.records();
    drained = 0;
  }

  /** Returns the next group's row, which the next call overwrites, or null when there is none. */
  public @Nullable UnsafeRow drain() {
    if (drained == toDrain.length) {
      return null;
    }
    int record = toDrain[drained++];
    for (int sample = 0; sample < samplers.length; sample++) {
      KeyedReservoir<byte[]> reservoir = reservoir(record, sample);
      reservoir.addToCount(index.words()[record + sampleWords * sample + COUNT]);
      step.metrics.sampledRows().add(reservoir.count());
      states[sample] = samplers[sample].write(reservoir);
    }
    index.pointToKey(record, key);
    riders(record);
    UnsafeRow row = toOutput.apply(joined);
    if (drained == toDrain.length) {
      index = new GroupIndex(keyWords, blank);
      onlyRecord = -1;
      reservoirs = new ArrayList<>();
      reservoirBytes = 0;
      memory.release();
    }
    return row;
  }

  private long countAndGetGate(int record, int sample) {
    long[] words = index.words();
    words[record + sampleWords * sample + COUNT]++;
    return words[record + sampleWords * sample + GATE];
  }

  private KeyedReservoir<byte[]> reservoir(int record, int sample) {
    return reservoirs.get(index.group(record) * samplers.length + sample);
  }

  private int addGroup(UnsafeRow groupKey) {
    if (index.isCrowded()) {
      deliver(); // The offers know where their records are now.
      index.grow();
    }
    int record = index.add(groupKey);
    for (Sampler sampler : samplers) {
      KeyedReservoir<byte[]> reservoir = sampler.newReservoir();
      reservoirs.add(reservoir);
      grew(reservoir.footprint());
    }
    return record;
  }

  private void grew(long bytes) {
    if (bytes != 0) {
      reservoirBytes += bytes;
      full = full || !memory.covers(index.footprint() + reservoirBytes);
    }
  }
}
