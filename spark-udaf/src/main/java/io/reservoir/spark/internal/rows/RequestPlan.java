package io.reservoir.spark.internal.rows;

import static io.reservoir.spark.internal.rows.Names.GROUP;
import static io.reservoir.spark.internal.rows.Names.ID;
import static io.reservoir.spark.internal.rows.Names.ID_LUCK;
import static io.reservoir.spark.internal.rows.Names.K;
import static io.reservoir.spark.internal.rows.Names.ORDER;
import static io.reservoir.spark.internal.rows.Names.PART;
import static io.reservoir.spark.internal.rows.Names.PLACE;
import static io.reservoir.spark.internal.rows.Names.POSITION;
import static io.reservoir.spark.internal.rows.Names.ROW;
import static io.reservoir.spark.internal.rows.Names.WEIGHT;
import static org.apache.spark.sql.functions.coalesce;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.lit;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.IntStream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.IntegralType;
import org.apache.spark.sql.types.NumericType;
import org.apache.spark.sql.types.StructType;

/**
 * Plans a request, step by step: the draw, probabilities, parts, whole units, the rest and the
 * order.
 */
final class RequestPlan {
  /** The most units whose choice is sent to every task. */
  private static final long FEW_UNITS = 1_000_000;

  private final RowRequest request;
  private final Source source;
  private final RowSpec spec;
  private final Dataset<Row> input;

  RequestPlan(RowRequest request, Source source) {
    if (source.rows().isStreaming()) {
      throw new IllegalArgumentException(
          "rows cannot be sampled from a stream: use reservoir_sample in a streaming aggregation,"
              + " or sample inside foreachBatch");
    }
    this.request = request;
    this.source = source;
    List<Column> keys = request.columns(Choice.BY, source.columns());
    List<Column> k = request.columns(Choice.K, source.columns());
    this.spec = RowSpec.of(request, keys.size(), !k.isEmpty());
    this.input = prepare(keys, k);
  }

  Drawn draw() {
    boolean ofUnits = request.has(Choice.UNIT);
    List<String> carried = new ArrayList<>();
    carried.addAll(
        request.has(Choice.PROBABILITY) && spec.weighted() ? List.of(WEIGHT) : List.of());
    carried.addAll(
        request.has(Choice.REST) && request.has(Choice.ID) ? List.of(ID_LUCK) : List.of());
    carried.addAll(inInputOrder() && !ofUnits ? List.of(PLACE) : List.of());
    RowPlan plan =
        new RowPlan(
            ofUnits ? Units.of(input, spec) : input,
            spec,
            ofUnits ? new StructType() : source.like(),
            carried);
    Dataset<Row> drawn = plan.table();
    if (request.has(Choice.PROBABILITY)) {
      drawn = Probabilities.add(drawn, plan::quotas, spec);
    }
    // By name, so that the splits do not depend on the order in which a map gives them.
    Map<String, Double> shares = new TreeMap<>(request.shares());
    if (!shares.isEmpty()) {
      drawn = SplitRows.over(drawn, List.copyOf(shares.values()), spec);
    }
    Dataset<Row> table = drawn;
    if (ofUnits) {
      table = everyRowOf(drawn, shares.size());
    } else if (request.has(Choice.REST) && spec.byId()) {
      table = withOtherIds(drawn, shares.size());
    }
    List<String> parts = request.parts(shares.keySet());
    return new Drawn(ordered(table), table == drawn ? null : drawn, source.like(), request, parts);
  }

  private Dataset<Row> prepare(List<Column> keys, List<Column> k) {
    Map<String, Column> columns = new LinkedHashMap<>(Map.of(ROW, source.record()));
    IntStream.range(0, keys.size()).forEach(i -> columns.put(Names.key(i), keys.get(i)));
    k.forEach(each -> columns.put(K, each));
    request.columns(Choice.WEIGHT, source.columns()).forEach(each -> columns.put(WEIGHT, each));
    request.columns(Choice.ID, source.columns()).forEach(each -> columns.put(ID, each));
    List<Column> unit = request.columns(Choice.UNIT, source.columns());
    if (!unit.isEmpty()) {
      columns.put(
          ID, unit.size() == 1 ? unit.get(0) : functions.struct(unit.toArray(Column[]::new)));
    }
    boolean readsAgain = !unit.isEmpty() || (request.has(Choice.REST) && spec.byId());
    if (inInputOrder() || (request.has(Choice.ORDER) && readsAgain)) {
      columns.put(
          PLACE,
          functions.struct(
              Scala.concat(source.place(), List.of(functions.monotonically_increasing_id()))
                  .toArray(Column[]::new)));
    }
    // Named afterwards, or Spark would let the user's expressions refer to these names.
    Dataset<Row> named =
        source
            .rows()
            .select(columns.values().toArray(Column[]::new))
            .toDF(columns.keySet().toArray(String[]::new));
    if (columns.containsKey(PLACE) && spec.byId()) {
      named =
          RowStepNode.over(
              named,
              new OrderMatters(),
              Frames.columns(named).stream().map(Attribute::newInstance).toList());
    }
    if (spec.weighted()) {
      requireType(named, WEIGHT, NumericType.class, "a number");
    }
    if (!k.isEmpty()) {
      requireType(named, K, IntegralType.class, "an integer");
    }
    named = named.withColumn(WEIGHT, spec.weighted() ? col(WEIGHT).cast("double") : lit(1.0));
    if (!unit.isEmpty()) {
      named = Units.refusingNull(named, unit.size());
    }
    return spec.byId() ? RowPlan.withLuck(named, ID_LUCK, spec.seed(), List.of(ID)) : named;
  }

  /** Reads the input again, which gives the same units in any order. */
  private Dataset<Row> everyRowOf(Dataset<Row> units, int rest) {
    Dataset<Row> drawn = units.where(col(ROW).isNotNull()).withColumnRenamed(ROW, ID_LUCK);
    boolean isFew = spec.rows() <= FEW_UNITS && (spec.keys() == 0 || request.has(Choice.TOTAL));
    boolean isAll =
        spec.size() == RowSpec.Size.CONSTANT && spec.rows() == Long.MAX_VALUE && !spec.weighted();
    Dataset<Row> rows =
        input
            .drop(K, WEIGHT)
            .join(
                isFew ? functions.broadcast(drawn) : drawn,
                new String[] {ID_LUCK},
                isAll || request.has(Choice.REST) ? "left" : "inner");
    if (request.has(Choice.REST)) {
      return rows.withColumn(PART, coalesce(col(PART), lit((long) rest)));
    }
    return isAll ? RowPlan.matched(rows, GROUP) : rows;
  }

  private Dataset<Row> withOtherIds(Dataset<Row> drawn, int rest) {
    Dataset<Row> ids = drawn.where(col(ROW).isNotNull()).select(GROUP, ID_LUCK);
    Dataset<Row> others =
        RowPlan.withGroup(input, spec).join(ids, new String[] {GROUP, ID_LUCK}, "left_anti");
    return drawn.unionByName(others.drop(K).withColumn(PART, lit((long) rest)), true);
  }

  /** A drawn row is known by its group and position, and one that was read again by its place. */
  private Dataset<Row> ordered(Dataset<Row> table) {
    if (!request.has(Choice.ORDER)) {
      return table;
    }
    return (inInputOrder()
            ? table.withColumn(ORDER, col(PLACE))
            : RowPlan.withLuck(
                table, ORDER, Luck.at(spec.seed(), -3), List.of(GROUP, POSITION, PLACE)))
        .orderBy(ORDER);
  }

  private boolean inInputOrder() {
    return request.get(Choice.ORDER, "").equals("input");
  }

  private static void requireType(Dataset<Row> rows, String name, Class<?> wanted, String what) {
    DataType type = rows.schema().apply(name).dataType();
    if (!wanted.isInstance(type)) {
      throw new IllegalArgumentException(
          name + " must be " + what + ", but is of type " + type.sql());
    }
  }
}
