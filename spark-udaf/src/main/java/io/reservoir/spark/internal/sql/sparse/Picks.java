package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.Quotient;
import java.io.Serializable;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.jspecify.annotations.Nullable;
import scala.Function1;
import scala.Tuple2;
import scala.collection.Iterator;
import scala.reflect.ClassTag;
import scala.runtime.BoxedUnit;

/** Merges what the tasks of a pick have found. */
final class Picks {
  /** The most results that the driver takes, or one task merges. */
  private static final int MOST_AT_ONCE = 200;

  private Picks() {}

  /**
   * Runs the pick, and merges its results in the order of their partitions, as the scan's last step
   * does. That order decides {@code first}, {@code last} and the rounding of sums.
   */
  static Picked merged(JavaRDD<byte[]> picks, Layout layout) {
    JavaRDD<byte[]> results = picks;
    while (results.getNumPartitions() > MOST_AT_ONCE) {
      results = mergingNeighbours(results, layout);
    }
    InOrder all = new InOrder(layout);
    results
        .context()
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
              return List.of(Parcels.of(some.result())).iterator();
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
        Picked one = Parcels.open(Objects.requireNonNull(early.remove(next++)));
        merged = merged == null ? one : merged.plus(one, layout);
      }
    }

    synchronized Picked result() {
      return Objects.requireNonNull(merged);
    }
  }
}
