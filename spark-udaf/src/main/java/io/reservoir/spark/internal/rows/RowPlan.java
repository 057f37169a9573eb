package io.reservoir.spark.internal.rows;

import static io.reservoir.spark.internal.rows.Names.GROUP;
import static io.reservoir.spark.internal.rows.Names.ID;
import static io.reservoir.spark.internal.rows.Names.ID_LUCK;
import static io.reservoir.spark.internal.rows.Names.INPUT_ROWS;
import static io.reservoir.spark.internal.rows.Names.K;
import static io.reservoir.spark.internal.rows.Names.POSITION;
import static io.reservoir.spark.internal.rows.Names.ROW;
import static io.reservoir.spark.internal.rows.Names.SIZE;
import static io.reservoir.spark.internal.rows.Names.WEIGHT;
import static io.reservoir.spark.internal.rows.Names.key;
import static org.apache.spark.sql.functions.broadcast;
import static org.apache.spark.sql.functions.call_function;
import static org.apache.spark.sql.functions.coalesce;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.count;
import static org.apache.spark.sql.functions.get;
import static org.apache.spark.sql.functions.lit;
import static org.apache.spark.sql.functions.max;
import static org.apache.spark.sql.functions.posexplode_outer;
import static org.apache.spark.sql.functions.size;

import io.reservoir.core.internal.Luck;
import io.reservoir.core.internal.Rules;
import io.reservoir.spark.internal.aggregate.SampleSpec;
import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.value.ValueLuck;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.network.util.JavaUtils;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.IntegralType;
import org.apache.spark.sql.types.NumericType;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/**
 * Plans a row sample. A group's sample that fits a row with ease is drawn by {@code
 * reservoir_sample} and exploded; a larger one goes through {@link LargeSample}. Both keep the k
 * smallest of the same keys.
 */
final class RowPlan {
  static final String ONE_ROW_BYTES = "spark.reservoir.rows.maxSampleBytesInOneRow";

  private final RowSpec spec;
  private final StructType schema;
  private final Dataset<Row> input;

  RowPlan(Dataset<Row> extended, RowSpec spec) {
    this(extended, spec, null);
  }

  /** Plans for rows whose one column is a whole record, if {@code like} has the fields of one. */
  RowPlan(Dataset<Row> extended, RowSpec spec, @Nullable StructType like) {
    if (extended.isStreaming()) {
      throw new IllegalArgumentException(
          "rows cannot be sampled from a stream: use reservoir_sample in a streaming aggregation,"
              + " or sample inside foreachBatch");
    }
    int width = extended.columns().length - spec.extraColumns();
    this.spec = spec;
    this.schema =
        like != null ? like : new StructType(Arrays.copyOf(extended.schema().fields(), width));
    this.input = prepare(extended, width, like != null);
  }

  Drawn draw() {
    return new Drawn(table(), schema, spec, List.of());
  }

  /** Returns the columns that tell groups apart. */
  static Column[] keys(RowSpec spec) {
    return IntStream.range(0, spec.keys()).mapToObj(i -> col(key(i))).toArray(Column[]::new);
  }

  /** Adds {@link Names#GROUP} to a DataFrame that has the keys. */
  static Dataset<Row> withGroup(Dataset<Row> keyed, RowSpec spec) {
    List<String> keys = IntStream.range(0, spec.keys()).mapToObj(Names::key).toList();
    return withLuck(keyed, GROUP, Luck.at(spec.seed(), -1), keys);
  }

  private Dataset<Row> prepare(Dataset<Row> extended, int width, boolean isPacked) {
    List<String> names = new ArrayList<>();
    IntStream.range(0, spec.keys()).mapToObj(Names::key).forEach(names::add);
    names.addAll(spec.weighted() ? List.of(WEIGHT) : List.of());
    names.addAll(spec.byId() ? List.of(ID) : List.of());
    names.addAll(spec.size() == RowSpec.Size.COLUMN ? List.of(K) : List.of());
    List<Attribute> all = Frames.columns(extended);
    List<Attribute> fields =
        IntStream.range(0, width).mapToObj(i -> all.get(i).withName(Names.field(i))).toList();
    List<NamedExpression> columns = new ArrayList<>();
    columns.add(Trees.alias(isPacked ? all.get(0) : Frames.struct(fields), ROW));
    names.forEach(name -> columns.add(Trees.alias(all.get(width + columns.size() - 1), name)));
    Dataset<Row> named = Frames.project(extended, columns);
    if (spec.weighted()) {
      requireType(named, WEIGHT, NumericType.class, "a number");
    }
    if (spec.size() == RowSpec.Size.COLUMN) {
      requireType(named, K, IntegralType.class, "an integer");
    }
    named = named.withColumn(WEIGHT, spec.weighted() ? col(WEIGHT).cast("double") : lit(1.0));

    return spec.byId() ? withLuck(named, ID_LUCK, spec.seed(), List.of(ID)) : named;
  }

  private Dataset<Row> table() {
    long most = mostInOneRow();
    boolean fits = spec.rows() <= most;
    return switch (spec.size()) {
      case CONSTANT -> fits ? inOneRow(input, lit(spec.rows())) : spreadWithOneK();
      case PROPORTIONAL, EQUAL ->
          fits ? inOneRow(join(Quotas.of(input, spec)), col(K)) : byQuota(most);
      case COLUMN, BALANCED -> byQuota(most);
    };
  }

  /** Draws with replacement need each group's total weight, which comes with its quota. */
  private Dataset<Row> spreadWithOneK() {
    return spread(
        spec.replace() ? join(Quotas.of(input, spec)) : input.withColumn(K, lit(spec.rows())),
        spec);
  }

  /** Each group takes the way that its quota calls for, and Spark drops a way that none takes. */
  private Dataset<Row> byQuota(long mostInOneRow) {
    Dataset<Row> quotas = Quotas.of(input, spec);
    // Both ways number their rows from 0, so they need a seed each.
    RowSpec other = spec.byId() ? spec : spec.withSeed(Luck.stream(spec.seed()));
    return inOneRow(join(quotas.where(col(K).leq(mostInOneRow))), col(K))
        .union(spread(join(quotas.where(col(K).gt(mostInOneRow))), other));
  }

  private Dataset<Row> join(Dataset<Row> quotas) {
    return withGroup(input, spec).drop(K).join(broadcast(quotas), GROUP);
  }

  private Dataset<Row> inOneRow(Dataset<Row> rows, Column k) {
    Dataset<Row> groups =
        rows.groupBy(keys(spec))
            .agg(sample(k).as("sample"), max(k).cast("long").as(K), count(lit(1)).as(INPUT_ROWS));
    return withGroup(groups, spec)
        .select(
            posexplode_outer(col("sample")).as(new String[] {POSITION, ROW}),
            size(col("sample")).as(SIZE),
            col(GROUP),
            col(K),
            col(INPUT_ROWS))
        .select(
            col(ROW),
            col(GROUP),
            col(K),
            coalesce(col(POSITION), lit(0)).cast("long").as(POSITION),
            col(SIZE).cast("long"),
            col(INPUT_ROWS));
  }

  private Dataset<Row> spread(Dataset<Row> rows, RowSpec seeded) {
    rows = withGroup(rows.drop(GROUP), spec).withColumn(INPUT_ROWS, lit(1L));
    if (spec.byId()) {
      // One row for each id, and the one that the SQL function would keep.
      rows =
          rows.groupBy(GROUP, K, ID_LUCK)
              .agg(
                  get(sample(lit(1)), lit(0)).as(ROW),
                  max(WEIGHT).as(WEIGHT),
                  count(lit(1)).as(INPUT_ROWS));
    }
    return LargeSample.of(rows, seeded);
  }

  private Column sample(Column k) {
    return call_function(
        SampleSpec.SAMPLE_NAME,
        col(ROW),
        k,
        lit(spec.seed()),
        spec.weighted() ? col(WEIGHT) : lit(null),
        spec.byId() ? col(ID) : lit(null),
        lit(spec.replace()));
  }

  private long mostInOneRow() {
    String setting = input.sparkSession().conf().get(ONE_ROW_BYTES, "16m");
    long rowBytes = 32L + 8L * schema.size() + schema.defaultSize();
    return Math.min(Rules.MAX_K, JavaUtils.byteStringAsBytes(setting) / rowBytes);
  }

  private static Dataset<Row> withLuck(Dataset<Row> rows, String name, long seed, List<String> of) {
    List<Attribute> columns = Frames.columns(rows);
    Expression luck =
        ValueLuck.of(seed, columns.stream().filter(c -> of.contains(c.name())).toList());
    return Frames.project(
        rows, Scala.<NamedExpression>concat(columns, List.of(Trees.alias(luck, name))));
  }

  private static void requireType(Dataset<Row> rows, String name, Class<?> wanted, String what) {
    DataType type = rows.schema().apply(name).dataType();
    if (!wanted.isInstance(type)) {
      throw new IllegalArgumentException(
          name + " must be " + what + ", but is of type " + type.sql());
    }
  }
}
