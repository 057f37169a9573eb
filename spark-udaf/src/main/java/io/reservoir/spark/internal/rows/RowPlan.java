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
import static org.apache.spark.sql.functions.coalesce;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.lit;

import io.reservoir.core.internal.Luck;
import io.reservoir.core.internal.Rules;
import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.sql.aggregate.SampleSpec;
import io.reservoir.spark.internal.sql.value.ValueLuck;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.network.util.JavaUtils;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.StructType;

/**
 * Plans the draw. A group's sample that fits a row with ease is drawn by {@code reservoir_sample}
 * and exploded; a larger one goes through {@link LargeSample}. Both keep the k smallest of the same
 * keys.
 */
final class RowPlan {
  static final String ONE_ROW_BYTES = "spark.reservoir.rows.maxSampleBytesInOneRow";

  private final RowSpec spec;
  private final StructType like;
  private final List<String> carried;
  private final Dataset<Row> input;

  /**
   * Plans for input with the columns of {@link Names}.
   *
   * @param carried those that the drawn rows are to keep
   */
  RowPlan(Dataset<Row> input, RowSpec spec, StructType like, List<String> carried) {
    this.spec = spec;
    this.like = like;
    this.carried = carried;
    this.input =
        carried.isEmpty()
            ? input
            : input.withColumn(ROW, functions.struct(ROW, carried.toArray(String[]::new)));
  }

  /** Returns the table of a {@link Drawn}. */
  Dataset<Row> table() {
    Dataset<Row> table = draw();
    for (String name : carried) {
      table = table.withColumn(name, col(ROW).getField(name));
    }
    return carried.isEmpty() ? table : table.withColumn(ROW, col(ROW).getField(ROW));
  }

  Dataset<Row> quotas() {
    return Quotas.of(input, spec);
  }

  /** Returns the columns that tell groups apart. */
  static Column[] keys(RowSpec spec) {
    return IntStream.range(0, spec.keys()).mapToObj(i -> col(Names.key(i))).toArray(Column[]::new);
  }

  /** Adds {@link Names#GROUP} to a DataFrame that has the keys. */
  static Dataset<Row> withGroup(Dataset<Row> keyed, RowSpec spec) {
    List<String> keys = IntStream.range(0, spec.keys()).mapToObj(Names::key).toList();
    return withLuck(keyed, GROUP, Luck.at(spec.seed(), -1), keys);
  }

  /** Adds a column with the luck of the values of those among some columns that are there. */
  static Dataset<Row> withLuck(Dataset<Row> rows, String name, long seed, List<String> of) {
    List<Attribute> columns = Frames.columns(rows);
    Expression luck =
        ValueLuck.of(seed, columns.stream().filter(c -> of.contains(c.name())).toList());
    return Frames.project(
        rows, Scala.<NamedExpression>concat(columns, List.of(Trees.alias(luck, name))));
  }

  /**
   * Returns the rows of a left join with what an earlier read found, which fail where it has none.
   */
  static Dataset<Row> matched(Dataset<Row> joined, String found) {
    Column changed = functions.raise_error(lit(RowStep.inputChanged().getMessage()));
    return joined.where(functions.when(col(found).isNull(), changed).otherwise(true));
  }

  private Dataset<Row> draw() {
    long most = mostInOneRow();
    boolean fits = spec.rows() <= most;
    if (spec.keep() != RowSpec.Keep.NONE) { // Which only the spread way can.
      return spec.size() == RowSpec.Size.CONSTANT
          ? spreadWithOneK()
          : spread(
              matched(join(quotas(), "left"), K).withColumn(K, coalesce(col(K), lit(0L))), spec);
    }
    return switch (spec.size()) {
      case CONSTANT -> fits ? inOneRow(input, lit(spec.rows())) : spreadWithOneK();
      case PROPORTIONAL, EQUAL -> fits ? inOneRow(join(quotas()), col(K)) : byQuota(most);
      case COLUMN, BALANCED, FRACTION -> byQuota(most);
    };
  }

  /** Draws with replacement need each group's total weight, which comes with its quota. */
  private Dataset<Row> spreadWithOneK() {
    return spread(spec.replace() ? join(quotas()) : input.withColumn(K, lit(spec.rows())), spec);
  }

  /** Each group takes the way that its quota calls for, and Spark drops a way that none takes. */
  private Dataset<Row> byQuota(long mostInOneRow) {
    Dataset<Row> quotas = quotas();
    // Both ways number their rows from 0, so they need a seed each.
    RowSpec other = spec.byId() ? spec : spec.withSeed(Luck.stream(spec.seed()));
    return inOneRow(join(quotas.where(col(K).leq(mostInOneRow))), col(K))
        .union(spread(join(quotas.where(col(K).gt(mostInOneRow))), other));
  }

  private Dataset<Row> join(Dataset<Row> quotas) {
    return join(quotas, "inner");
  }

  private Dataset<Row> join(Dataset<Row> quotas, String kind) {
    return withGroup(input, spec)
        .drop(K)
        .join(functions.broadcast(quotas), new String[] {GROUP}, kind);
  }

  private Dataset<Row> inOneRow(Dataset<Row> rows, Column k) {
    Dataset<Row> groups =
        rows.groupBy(keys(spec))
            .agg(
                sample(k).as("sample"),
                functions.max(k).cast("long").as(K),
                inputRows().as(INPUT_ROWS));
    return withGroup(groups, spec)
        .select(
            functions.posexplode_outer(col("sample")).as(new String[] {POSITION, ROW}),
            functions.size(col("sample")).as(SIZE),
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
    rows = withGroup(rows.drop(GROUP), spec);
    if (spec.byId()) {
      // One row for each id, and the one that the SQL function would keep.
      rows =
          rows.groupBy(GROUP, K, ID_LUCK)
              .agg(
                  functions.get(sample(lit(1)), lit(0)).as(ROW),
                  functions.max(WEIGHT).as(WEIGHT),
                  inputRows().as(INPUT_ROWS));
    }
    return LargeSample.of(spec.byId() ? rows : rows.withColumn(INPUT_ROWS, lit(1L)), seeded);
  }

  /** A unit stands for all its rows. */
  private Column inputRows() {
    return List.of(input.columns()).contains(INPUT_ROWS)
        ? coalesce(functions.sum(INPUT_ROWS), lit(0L))
        : functions.count(lit(1));
  }

  private Column sample(Column k) {
    return functions.call_function(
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
    long rowBytes = 32L + 8L * like.size() + like.defaultSize();
    return Math.min(Rules.MAX_K, JavaUtils.byteStringAsBytes(setting) / rowBytes);
  }
}
