package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.Steps;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Iterator;
import java.util.List;
import org.apache.spark.Partitioner;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/**
 * The three steps of {@link RankRowsExec}. A run travels as a long[], which Kryo knows without
 * being told.
 */
final class Runs {
  /** The run's partition in the upper half, and its number there in the lower. */
  private static final int ADDRESS = 0;

  private static final int GROUP = 1;
  private static final int RANGE = 2;
  private static final int K = 3;
  private static final int ENTRIES = 4;
  private static final int ROWS = 5;

  /** The input rows of the run, and once it is placed, of its group. */
  private static final int INPUT_ROWS = 6;

  private static final int ROWS_BEFORE = 7;
  private static final int SIZE = 8;

  private Runs() {}

  /** Sends a run back to its partition. */
  static final class Home extends Partitioner {
    private static final long serialVersionUID = 1;
    private final int partitions;

    Home(int partitions) {
      this.partitions = partitions;
    }

    @Override
    public int numPartitions() {
      return partitions;
    }

    @Override
    public int getPartition(Object address) {
      return (int) ((Long) address >>> 32);
    }
  }

  /** Returns a partition's runs, each under its group. */
  static Iterator<Tuple2<Long, long[]>> count(int partition, Iterator<InternalRow> entries) {
    return new Steps<>() {
      private long address = (long) partition << 32;
      private @Nullable InternalRow entry = entries.hasNext() ? entries.next() : null;

      @Override
      protected @Nullable Tuple2<Long, long[]> step() {
        if (entry == null) {
          return null;
        }
        long[] run = new long[SIZE + 1];
        run[ADDRESS] = address++;
        run[GROUP] = entry.getLong(KeyRowsExec.GROUP);
        run[RANGE] = entry.getLong(KeyRowsExec.RANGE);
        run[K] = entry.getLong(KeyRowsExec.K);
        while (entry != null && belongs(entry, run)) {
          run[ENTRIES]++;
          run[ROWS] += entry.isNullAt(KeyRowsExec.ROW) ? 0 : 1;
          run[INPUT_ROWS] += entry.getLong(KeyRowsExec.INPUT_ROWS);
          entry = entries.hasNext() ? entries.next() : null;
        }
        return new Tuple2<>(run[GROUP], run);
      }
    };
  }

  /** Tells a group's runs where they stand in it, and returns each under its address. */
  static Iterator<Tuple2<Long, long[]>> place(Iterable<long[]> group) {
    List<long[]> runs = new ArrayList<>();
    group.forEach(runs::add);
    runs.sort(Comparator.comparingLong(run -> run[RANGE]));
    long rows = 0;
    long inputRows = 0;
    for (long[] run : runs) {
      run[ROWS_BEFORE] = rows;
      rows += run[ROWS];
      inputRows += run[INPUT_ROWS];
    }
    for (long[] run : runs) {
      run[SIZE] = Math.min(rows, run[K]);
      run[INPUT_ROWS] = inputRows;
    }
    return runs.stream().map(run -> new Tuple2<>(run[ADDRESS], run)).iterator();
  }

  /** Returns the rows of a partition that are in the sample, as the table of a {@link Drawn}. */
  static Iterator<InternalRow> number(
      Iterator<InternalRow> entries, Iterator<long[]> runs, StructType type) {
    UnsafeProjection toUnsafe = UnsafeProjection.create(type);
    DataType rowType = type.fields()[0].dataType();
    return new Steps<>() {
      private long[] run = new long[SIZE + 1];
      private long seen;

      @Override
      protected @Nullable InternalRow step() {
        while (entries.hasNext()) {
          InternalRow entry = entries.next();
          if (seen == run[ENTRIES] && runs.hasNext()) {
            run = runs.next();
            seen = 0;
          }
          checkUnchanged(seen < run[ENTRIES] && belongs(entry, run));
          long position = run[ROWS_BEFORE] + seen++;
          if (position < run[SIZE] || position == 0) {
            Object row = run[SIZE] == 0 ? null : entry.get(KeyRowsExec.ROW, rowType);
            Object[] fields = {row, run[GROUP], run[K], position, run[SIZE], run[INPUT_ROWS]};
            return toUnsafe.apply(new GenericInternalRow(fields));
          }
        }
        checkUnchanged(seen == run[ENTRIES] && !runs.hasNext());
        return null;
      }
    };
  }

  private static boolean belongs(InternalRow entry, long[] run) {
    return entry.getLong(KeyRowsExec.GROUP) == run[GROUP]
        && entry.getLong(KeyRowsExec.RANGE) == run[RANGE];
  }

  private static void checkUnchanged(boolean same) {
    if (!same) {
      throw new IllegalStateException(
          "the input gave other rows when Spark read it again after a failure, so the sample would"
              + " not be exact. Run the job again, on input that holds still or with an id");
    }
  }
}
