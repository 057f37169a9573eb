package io.reservoir.spark.internal.plan;

import io.reservoir.core.internal.KeyedReservoir;
import io.reservoir.spark.internal.aggregate.SampleAggregate;
import io.reservoir.spark.internal.aggregate.Sampler;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.value.Items;
import java.util.ArrayList;
import java.util.List;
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
  // A record has these words for each sample, and then the riders' buffer.
  private static final int GATE = 0;
  private static final int COUNT = 1;
  private static final int K = 2;
  private static final int WORDS = 3;

  private final PartialStep step;
  private final Sampler[] samplers;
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
  private int nextToDrain = -1;

  SampleTable(PartialStep step) {
    this.step = step;
    samplers = step.samples.stream().map(SampleAggregate::sampler).toArray(Sampler[]::new);
    UnsafeRow start =
        UnsafeProjection.create(Scala.seq(step.riderStarts)).apply(InternalRow.empty());
    riderBytes = start.getSizeInBytes();
    blank = new long[WORDS * samplers.length + riderBytes / Long.BYTES];
    start.writeToMemory(blank, GroupIndex.address(WORDS * samplers.length));
    for (int sample = 0; sample < samplers.length; sample++) {
      blank[WORDS * sample + GATE] = samplers[sample].newReservoir().gate();
    }
    index = new GroupIndex(blank);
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
    return index.groups() > 0 ? index.first() : addGroup(new UnsafeRow(0));
  }

  /** Returns the riders' buffer of a record, to be updated in place. */
  public UnsafeRow riders(int record) {
    riders.pointTo(index.words(), GroupIndex.address(record + WORDS * samplers.length), riderBytes);
    return riders;
  }

  /** Takes the k that a row states for its group. */
  public void requireK(int record, int sample, boolean isNull, long k) {
    long[] words = index.words();
    int at = record + WORDS * sample;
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

  /** Offers the only field of {@code value} to a group's reservoir. */
  public void offer(int record, int sample, long luck, double weight, UnsafeRow value) {
    KeyedReservoir<byte[]> reservoir = reservoir(record, sample);
    long bytes = reservoir.footprint();
    long bar = reservoir.bar();
    Items.offerField(reservoir, luck, weight, value);
    if (reservoir.bar() != bar) {
      index.words()[record + WORDS * sample + GATE] = reservoir.gate();
    }
    grew(reservoir.footprint() - bytes);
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
    step.metrics.outputRows().add(index.groups());
    long bytes = index.footprint() + reservoirBytes;
    if (bytes > peakBytes) {
      step.metrics.memory().add(bytes - peakBytes);
      TaskContext.get().taskMetrics().incPeakExecutionMemory(bytes - peakBytes);
      peakBytes = bytes;
    }
    full = false;
    nextToDrain = index.first();
  }

  /** Returns the next group's row, which the next call overwrites, or null when there is none. */
  public @Nullable UnsafeRow drain() {
    int record = nextToDrain;
    if (record == -1) {
      return null;
    }
    for (int sample = 0; sample < samplers.length; sample++) {
      KeyedReservoir<byte[]> reservoir = reservoir(record, sample);
      reservoir.addToCount(index.words()[record + WORDS * sample + COUNT]);
      step.metrics.sampledRows().add(reservoir.count());
      states[sample] = samplers[sample].write(reservoir);
    }
    index.pointToKey(record, key);
    riders(record);
    UnsafeRow row = toOutput.apply(joined);
    nextToDrain = index.after(record);
    if (nextToDrain == -1) {
      index = new GroupIndex(blank);
      reservoirs = new ArrayList<>();
      reservoirBytes = 0;
      memory.release();
    }
    return row;
  }

  private long countAndGetGate(int record, int sample) {
    long[] words = index.words();
    words[record + WORDS * sample + COUNT]++;
    return words[record + WORDS * sample + GATE];
  }

  private KeyedReservoir<byte[]> reservoir(int record, int sample) {
    return reservoirs.get(index.group(record) * samplers.length + sample);
  }

  private int addGroup(UnsafeRow groupKey) {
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
