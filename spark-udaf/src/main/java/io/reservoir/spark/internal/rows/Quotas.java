package io.reservoir.spark.internal.rows;

import static io.reservoir.spark.internal.rows.Names.DRAWABLE;
import static io.reservoir.spark.internal.rows.Names.EXPECTED;
import static io.reservoir.spark.internal.rows.Names.GROUP;
import static io.reservoir.spark.internal.rows.Names.ID_LUCK;
import static io.reservoir.spark.internal.rows.Names.INPUT_ROWS;
import static io.reservoir.spark.internal.rows.Names.K;
import static io.reservoir.spark.internal.rows.Names.SIZE;
import static io.reservoir.spark.internal.rows.Names.TOTAL_WEIGHT;
import static io.reservoir.spark.internal.rows.Names.WEIGHT;
import static org.apache.spark.sql.functions.coalesce;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.count;
import static org.apache.spark.sql.functions.countDistinct;
import static org.apache.spark.sql.functions.lit;
import static org.apache.spark.sql.functions.max;
import static org.apache.spark.sql.functions.min;
import static org.apache.spark.sql.functions.sum;
import static org.apache.spark.sql.functions.when;

import io.reservoir.core.internal.Allocation;
import io.reservoir.core.internal.KeyedReservoir;
import io.reservoir.core.internal.Luck;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.apache.spark.api.java.function.MapPartitionsFunction;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Encoders;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;

/** Finds each group's k, in one pass over the keys (and weights and ids), and one task after it. */
final class Quotas {
  private Quotas() {}

  /**
   * Returns a row for each group: its hash, its k, the mean of that, and its size and total weight.
   */
  static Dataset<Row> of(Dataset<Row> input, RowSpec spec) {
    Column drawable = col(WEIGHT).gt(0);
    Column k = spec.size() == RowSpec.Size.COLUMN ? col(K).cast("long") : lit(spec.rows());
    Dataset<Row> counts =
        input
            .groupBy(RowPlan.keys(spec))
            .agg(
                (spec.byId()
                        ? countDistinct(when(drawable, col(ID_LUCK)))
                        : count(when(drawable, 1)))
                    .as(SIZE),
                coalesce(sum(when(drawable, col(WEIGHT))), lit(0.0)).as(TOTAL_WEIGHT),
                min(k).as("least"),
                max(k).as("most"),
                count(when(k.isNull(), 1)).as("missing"),
                count(lit(1)).as(INPUT_ROWS));
    StructType type =
        new StructType()
            .add(GROUP, DataTypes.LongType, false)
            .add(K, DataTypes.LongType, false)
            .add(TOTAL_WEIGHT, DataTypes.DoubleType, false)
            .add(EXPECTED, DataTypes.DoubleType, false)
            .add(DRAWABLE, DataTypes.LongType, false);
    return RowPlan.withGroup(counts.where(col(INPUT_ROWS).gt(0)), spec)
        .select(GROUP, SIZE, TOTAL_WEIGHT, "least", "most", "missing")
        .repartition(1)
        .mapPartitions(
            (MapPartitionsFunction<Row, Row>) groups -> allocate(groups, spec), Encoders.row(type));
  }

  private static Iterator<Row> allocate(Iterator<Row> counted, RowSpec spec) {
    // In the order of their hashes, which is random, and the same however the input is divided.
    Map<Long, Row> byHash = new TreeMap<>();
    counted.forEachRemaining(
        group -> {
          if (byHash.put(group.getAs(GROUP), group) != null) {
            throw new IllegalArgumentException(
                "two groups have the same 64-bit hash: use another seed");
          }
        });
    List<Row> groups = List.copyOf(byHash.values());
    long[] sizes = groups.stream().mapToLong(group -> group.<Long>getAs(SIZE)).toArray();
    Allocation.Bounds bounds = new Allocation.Bounds(spec.least(), spec.most(), spec.replace());
    Allocation quotas =
        switch (spec.size()) {
          case PROPORTIONAL, EQUAL ->
              Allocation.total(spec.rows(), sizes, spec.size() == RowSpec.Size.EQUAL, bounds);
          case FRACTION ->
              Allocation.fraction(spec.fraction(), sizes, bounds, Luck.at(spec.seed(), -4));
          case BALANCED -> Allocation.balanced(sizes);
          case CONSTANT, COLUMN ->
              Allocation.fixed(groups.stream().mapToLong(Quotas::stated).toArray());
        };
    if (spec.estimated()
        && spec.isTotal()
        && spec.rows() > 0
        && IntStream.range(0, sizes.length)
            .anyMatch(i -> sizes[i] > 0 && quotas.expected()[i] == 0)) {
      throw new IllegalArgumentException(
          "a total of "
              + spec.rows()
              + " leaves some group no chance of a row, so estimates from probabilities would miss it. Ask for at least 1 of each group, or for a fraction");
    }
    return IntStream.range(0, sizes.length)
        .mapToObj(
            i ->
                RowFactory.create(
                    groups.get(i).getAs(GROUP),
                    quotas.rows()[i],
                    groups.get(i).getAs(TOTAL_WEIGHT),
                    quotas.expected()[i],
                    sizes[i]))
        .iterator();
  }

  private static long stated(Row group) {
    if (group.<Long>getAs("missing") > 0) {
      throw new IllegalArgumentException("k must not be NULL, but one row's is");
    }
    long least = group.getAs("least");
    long most = group.getAs("most");
    if (least < 0) {
      throw new IllegalArgumentException("k must be 0 or more, but got " + least);
    } else if (least != most) {
      throw KeyedReservoir.varyingK(least, most);
    }
    return least;
  }
}
