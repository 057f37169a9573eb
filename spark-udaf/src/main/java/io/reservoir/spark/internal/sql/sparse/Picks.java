package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.Quotient;
import io.reservoir.spark.internal.catalyst.Scala;
import java.io.Serializable;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.apache.spark.Partition;
import org.apache.spark.TaskContext;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.datasources.FilePartition;
import org.jspecify.annotations.Nullable;
import scala.Function1;
import scala.Tuple2;
import scala.collection.Iterator;
import scala.reflect.ClassTag;
import scala.runtime.BoxedUnit;

/** One {@link Picked}, as bytes, for each partition of a pick. */
final class Picks extends RDD<byte[]> {
  private static final long serialVersionUID = 1;

  /** The most results that the driver takes, or one task merges. */
  private static final int MOST_AT_ONCE = 200;

  private final RDD<InternalRow> rows;
  private final Layout layout;
  private final Survey survey;
  private final long rowsToLookAt;

  Picks(RDD<InternalRow> rows, Layout layout, Survey survey, long rowsToLookAt) {
    super(rows, ClassTag.apply(byte[].class));
    this.rows = rows;
    this.layout = layout;
    this.survey = survey;
    this.rowsToLookAt = rowsToLookAt;
  }

  @Override
  public Partition[] getPartitions() {
    return rows.partitions();
  }

  @Override
  public Iterator<byte[]> compute(Partition partition, TaskContext task) {
    boolean readsAll = rowsToLookAt == Long.MAX_VALUE;
    try (FootersAhead footers =
        new FootersAhead(
            readsAll && partition instanceof FilePartition own
                ? List.of(own.files())
                : List.of())) {
      survey.footers = footers;
      survey.rowsToLookAt = rowsToLookAt;
      return Scala.seq(
              List.of(
                  Picked.of(rows.toJavaRDD().iterator(partition, task), layout, survey).bytes()))
          .iterator();
    }
  }

  /**
   * Runs the pick, and merges its results in the order of their partitions, as the scan's last step
   * does. That order decides {@code first}, {@code last} and the rounding of sums.
   */
  Picked merged() {
    JavaRDD<byte[]> results = toJavaRDD();
    while (results.getNumPartitions() > MOST_AT_ONCE) {
      results = mergingNeighbours(results, layout);
    }
    InOrder all = new InOrder(layout);
    context()
        .runJob(
            results.rdd(),
            (Function1<Iterator<byte[]>, byte[]> & Serializable) Iterator::next,
            (partition, result) -> {
              all.add((Integer) partition, result);
              return BoxedUnit.UNIT;
            },
            ClassTag.apply(byte[].class));
    return all.result();
  }

  private static JavaRDD<byte[]> mergingNeighbours(JavaRDD<byte[]> results, Layout layout) {
    int each = Math.min(MOST_AT_ONCE, (int) Math.sqrt(results.getNumPartitions()));
    return JavaPairRDD.fromJavaRDD(
            results.mapPartitionsWithIndex(
                (partition, one) -> List.of(new Tuple2<>((long) partition, one.next())).iterator(),
                false))
        .repartitionAndSortWithinPartitions(
            new Quotient((results.getNumPartitions() + each - 1) / each, each))
        .values()
        .mapPartitions(
            sorted -> {
              InOrder some = new InOrder(layout);
              for (int i = 0; sorted.hasNext(); i++) {
                some.add(i, sorted.next());
              }
              return List.of(some.result().bytes()).iterator();
            });
  }

  /** Merges numbered results, each as soon as those before it have come. */
  private static final class InOrder {
    private final Map<Integer, byte[]> early = new HashMap<>();
    private final Layout layout;
    private @Nullable Picked merged;
    private int next;

    InOrder(Layout layout) {
      this.layout = layout;
    }

    synchronized void add(int number, byte[] result) {
      early.put(number, result);
      while (early.containsKey(next)) {
        Picked one = Picked.read(early.remove(next++));
        merged = merged == null ? one : merged.plus(one, layout);
      }
    }

    synchronized Picked result() {
      return Objects.requireNonNull(merged);
    }
  }
}
