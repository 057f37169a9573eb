package io.reservoir.spark.internal.sql.fastpath;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.catalyst.ByCode;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.sql.value.RowLuck;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.jspecify.annotations.Nullable;

/**
 * Runs a {@link BatchStep}, on a run of rows at a time. Only a row that may be kept is looked at.
 */
final class BatchSampling extends Steps<InternalRow> {
  private final BatchStep step;
  private final Iterator<ColumnarBatch> batches;
  private final SampleTable table;
  private final UnsafeProjection toKey;
  private final UnsafeProjection[] toValues;
  private final @Nullable UnsafeProjection toUnsafe;
  private final long[] streams;
  private final int[] nullsAt;
  private final long[][] luck;

  private final ByCode records = new ByCode(this::lookUp);
  private ColumnarBatch batch = new ColumnarBatch(new ColumnVector[0], 0);

  /** A reader overwrites its batch as soon as it is asked whether it has another. */
  private int rowsInBatch;

  /** The next row's number in its batch. */
  private int row;

  /** Its number in the partition. */
  private long position;

  /** The position up to which luck has been computed. */
  private long lucky;

  BatchSampling(BatchStep step, SampleTable table, int partition, Iterator<ColumnarBatch> batches) {
    this.step = step;
    this.table = table;
    this.batches = batches;
    toKey = UnsafeProjection.create(Scala.seq(step.key()));
    toValues =
        step.samples().stream()
            .map(sample -> UnsafeProjection.create(Scala.seq(List.of(sample.value()))))
            .toArray(UnsafeProjection[]::new);
    toUnsafe =
        step.samples().stream().allMatch(BatchStep.Sample::isPlain)
            ? null
            : UnsafeProjection.create(step.columns());
    // Samples of one seed share their rows' luck, even where it is drawn afresh.
    Map<RowLuck, Long> drawn = new HashMap<>();
    streams =
        step.samples().stream()
            .mapToLong(sample -> drawn.computeIfAbsent(sample.luck(), own -> own.stream(partition)))
            .toArray();
    nullsAt = step.samples().stream().mapToInt(BatchStep.Sample::nullsAt).toArray();
    luck = new long[streams.length][Luck.RUN];
  }

  @Override
  protected @Nullable InternalRow step() {
    UnsafeRow current;
    while ((current = table.drain()) == null && !table.inputEnded()) {
      records.forget();
      while (!table.isFull() && (row < rowsInBatch || batches.hasNext())) {
        takeRun();
      }
      table.startDraining();
    }
    return current;
  }

  private void takeRun() {
    if (row == rowsInBatch) {
      batch = batches.next();
      rowsInBatch = batch.numRows();
      row = 0;
      if (step.keyColumn() >= 0) {
        records.turnTo(batch.column(step.keyColumn()));
      }
    }
    if (position == lucky) {
      for (int sample = 0; sample < streams.length; sample++) {
        Luck.fill(luck[sample], streams[sample], position);
      }
      lucky += Luck.RUN;
    }
    int from = (int) (position % Luck.RUN);
    int most = Math.min(Luck.RUN - from, rowsInBatch - row);
    int taken = step.keyColumn() < 0 ? takeAlike(from, most) : takeGroups(from, most);
    row += taken;
    position += taken;
  }

  private int takeAlike(int from, int rows) {
    int record = GroupIndex.ONLY_RECORD;
    for (int sample = 0; sample < streams.length; sample++) {
      long[] own = luck[sample];
      long gate = table.countAndGetGate(record, sample, rows - nulls(sample, rows));
      for (int at = Luck.nextWithin(gate, own, from, from + rows);
          at < from + rows;
          at = Luck.nextWithin(gate, own, at + 1, from + rows)) {
        if (!isNull(sample, row + at - from)) {
          offer(record, sample, own[at], row + at - from);
          gate = table.countAndGetGate(record, sample, 0);
        }
      }
    }
    count(record, rows);
    return rows;
  }

  private int takeGroups(int from, int rows) {
    int taken = 0;
    for (; taken < rows && !table.isFull(); taken++) {
      int at = row + taken;
      int record = (int) records.of(at);
      for (int sample = 0; sample < streams.length; sample++) {
        long own = luck[sample][from + taken];
        if (!isNull(sample, at) && table.admits(record, sample, own)) {
          offer(record, sample, own, at);
        }
      }
      count(record, 1);
    }
    return taken;
  }

  private int lookUp(int at) {
    int before = table.capacity();
    int record = table.record(toKey.apply(batch.getRow(at)));
    if (table.capacity() != before) {
      records.forget(); // They have moved.
    }
    return record;
  }

  private int nulls(int sample, int rows) {
    int nulls = 0;
    if (nullsAt[sample] >= 0) {
      ColumnVector values = batch.column(nullsAt[sample]);
      for (int at = row, end = row + rows; at < end; at++) {
        nulls += values.isNullAt(at) ? 1 : 0;
      }
    }
    return nulls;
  }

  private boolean isNull(int sample, int at) {
    return nullsAt[sample] >= 0 && batch.column(nullsAt[sample]).isNullAt(at);
  }

  private void offer(int record, int sample, long own, int at) {
    table.offer(
        record,
        sample,
        own,
        1,
        toValues[sample].apply(
            toUnsafe == null ? batch.getRow(at) : toUnsafe.apply(batch.getRow(at))));
  }

  private void count(int record, int rows) {
    for (int rider = 0; rider < step.counts(); rider++) {
      UnsafeRow riders = table.riders(record);
      riders.setLong(rider, riders.getLong(rider) + rows);
    }
  }
}
