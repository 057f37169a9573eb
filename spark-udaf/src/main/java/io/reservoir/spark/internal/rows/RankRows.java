package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.Steps;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Iterator;
import java.util.List;
import org.apache.spark.Partitioner;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/**
 * Keeps the k rows of each group that have the smallest keys.
 *
 * <p>Its input comes in runs: the rows of one group and range of keys, sorted. It reads them twice.
 * First it counts each run, and two small shuffles tell each run how many of its group's rows come
 * before it. Then it numbers the rows. Nothing goes through the driver. A run travels as a long[],
 * which Kryo knows without being told.
 */
record RankRows(RowSpec.Keep keep) implements RowStep {
  /** The run's partition in the upper half, and its number there in the lower. */
  private static final int ADDRESS = 0;

  private static final int GROUP = 1;
  private static final int RANGE = 2;
  private static final int K = 3;
  private static final int ENTRIES = 4;
  private static final int ROWS = 5;

  /** The input rows of the run, and once it is placed, of its group. */
  private static final int INPUT_ROWS = 6;

  private static final int ENTRIES_BEFORE = 7;
  private static final int SIZE = 8;

  @Override
  public RDD<InternalRow> run(RDD<InternalRow> input, StructType type) {
    JavaRDD<InternalRow> rows = input.toJavaRDD();
    int partitions = rows.getNumPartitions();
    JavaRDD<long[]> placed =
        JavaPairRDD.fromJavaRDD(rows.mapPartitionsWithIndex(RankRows::count, false))
            .groupByKey(partitions)
            .flatMapToPair(group -> place(group._2()))
            .repartitionAndSortWithinPartitions(new Home(partitions))
            .values();
    return rows.zipPartitions(placed, (entries, runs) -> number(entries, runs, type)).rdd();
  }

  /** Sends a run back to its partition. */
  private static final class Home extends Partitioner {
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
  private static Iterator<Tuple2<Long, long[]>> count(
      int partition, Iterator<InternalRow> entries) {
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
        run[GROUP] = entry.getLong(KeyRows.GROUP);
        run[RANGE] = entry.getLong(KeyRows.RANGE);
        run[K] = entry.getLong(KeyRows.K);
        while (entry != null && belongs(entry, run)) {
          run[ENTRIES]++;
          run[ROWS] += entry.getLong(KeyRows.KEY) < KeyRows.NEVER ? 1 : 0;
          run[INPUT_ROWS] += entry.getLong(KeyRows.INPUT_ROWS);
          entry = entries.hasNext() ? entries.next() : null;
        }
        return new Tuple2<>(run[GROUP], run);
      }
    };
  }

  /** Tells a group's runs where they stand in it, and returns each under its address. */
  private static Iterator<Tuple2<Long, long[]>> place(Iterable<long[]> group) {
    List<long[]> runs = new ArrayList<>();
    group.forEach(runs::add);
    runs.sort(Comparator.comparingLong(run -> run[RANGE]));
    long entries = 0;
    long rows = 0;
    long inputRows = 0;
    for (long[] run : runs) {
      run[ENTRIES_BEFORE] = entries;
      entries += run[ENTRIES];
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
  private Iterator<InternalRow> number(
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
          long position = run[ENTRIES_BEFORE] + seen++;
          long key = entry.getLong(KeyRows.KEY);
          boolean stays = position < run[SIZE] || keep == RowSpec.Keep.ALL;
          if (stays
              || position == 0
              || (keep == RowSpec.Keep.RUNNER_UP && position == run[SIZE] && key < KeyRows.NEVER)) {
            Object row = stays ? entry.get(KeyRows.ROW, rowType) : null;
            Object[] fields = {row, run[GROUP], run[K], position, run[SIZE], run[INPUT_ROWS], key};
            return toUnsafe.apply(new GenericInternalRow(fields));
          }
        }
        checkUnchanged(seen == run[ENTRIES] && !runs.hasNext());
        return null;
      }
    };
  }

  private static boolean belongs(InternalRow entry, long[] run) {
    return entry.getLong(KeyRows.GROUP) == run[GROUP] && entry.getLong(KeyRows.RANGE) == run[RANGE];
  }

  private static void checkUnchanged(boolean same) {
    if (!same) {
      throw RowStep.inputChanged();
    }
  }
}
