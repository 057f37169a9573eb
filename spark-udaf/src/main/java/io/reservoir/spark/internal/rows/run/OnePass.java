package io.reservoir.spark.internal.rows.run;

import static org.apache.spark.sql.functions.lit;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.rows.cuts.Figures;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.rows.request.Roles;
import io.reservoir.spark.internal.sql.aggregate.SampleSpec;
import io.reservoir.spark.internal.sql.value.ValueLuck;
import java.math.BigDecimal;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.functions;
import scala.Option;

/** A small constant k, drawn by {@code reservoir_sample}. That reads the input once, or less. */
public final class OnePass {
  // The columns of a group.
  private static final int SAMPLE = 0;
  private static final int GROUP = 1;
  private static final int INPUT_ROWS = 2;
  private static final int NAME = 3;
  private static final int DEAL = 4;

  private final Design design;
  private final Roles roles;

  public OnePass(Design design, Roles roles) {
    this.design = design;
    this.roles = roles;
  }

  /**
   * Returns a plan with a row for each group: its sample, its hash, its number of rows and its
   * name.
   */
  public LogicalPlan groups(SparkSession spark, LogicalPlan input) {
    return Frames.over(spark, input, this::groups);
  }

  /** Returns a plan with the sampled rows, under the input's own attributes. */
  public LogicalPlan rows(SparkSession spark, LogicalPlan input) {
    List<Attribute> kept = roles.keptOf(Scala.list(input.output()));
    return Frames.over(
        spark,
        input,
        rows -> {
          Dataset<Row> groups = aggregate(rows, List.of());
          List<Attribute> all = Frames.columns(groups);
          Dataset<Row> items =
              groups.select(functions.explode(SparkLine.column(all.get(all.size() - 1))));
          Attribute item = Frames.columns(items).get(0);
          return Frames.project(
              items,
              IntStream.range(0, kept.size())
                  .mapToObj(
                      i -> Trees.alias(field(item, i), kept.get(i).name(), kept.get(i).exprId()))
                  .toList());
        });
  }

  static long hashOf(InternalRow group) {
    return group.getLong(GROUP);
  }

  static int drawnOf(InternalRow group) {
    return group.getArray(SAMPLE).numElements();
  }

  /** Takes the rows of {@link #groups} apart, which for a split have their {@link Deals}. */
  Marked marked(Dataset<Row> groups) {
    List<Column> own = Frames.columns(groups).stream().map(SparkLine::column).toList();
    Dataset<Row> items =
        groups.select(
            Scala.concat(
                    List.of(functions.posexplode(own.get(SAMPLE))), own.subList(GROUP, own.size()))
                .toArray(Column[]::new));
    Attribute item = Frames.columns(items).get(1);
    Expression record =
        design.isInInputOrder() ? new GetStructField(item, 0, Option.empty()) : item;
    Column rank = SparkLine.column(Frames.columns(items).get(0)).cast("long");
    Column k = lit((double) design.rows);
    Map<Mark, Column> marks = new EnumMap<>(Mark.class);
    marks.put(Mark.GROUP, own.get(GROUP));
    marks.put(Mark.RANK, rank);
    marks.put(Mark.KEY, rank);
    marks.put(Mark.WEIGHT, lit(1.0));
    marks.put(
        Mark.PROBABILITY,
        design.replace
            ? k.multiply(lit(1.0).divide(own.get(INPUT_ROWS)))
            : functions.least(k.divide(own.get(INPUT_ROWS)), lit(1.0)));
    if (design.has(Choice.SPLIT)) {
      marks.put(Mark.DEAL, own.get(DEAL));
    }
    if (design.isInInputOrder()) {
      marks.put(Mark.PLACE, SparkLine.column(new GetStructField(item, 1, Option.empty())));
    }
    return Marked.select(
        items,
        IntStream.range(0, roles.kept()).mapToObj(i -> SparkLine.column(field(record, i))).toList(),
        marks);
  }

  /** Sums over the rows of {@link #groups}. */
  Figures figures(JavaRDD<InternalRow> groups) {
    long k = design.rows;
    boolean knowsSize = !design.byId && !design.weighted;
    return Figures.sum(
        groups
            .filter(group -> group.getLong(INPUT_ROWS) > 0)
            .map(
                group -> {
                  long drawn = drawnOf(group);
                  long rows = group.getLong(INPUT_ROWS);
                  BigDecimal size = BigDecimal.valueOf(knowsSize || drawn == k ? rows : drawn);
                  return Figures.of(
                      new Figures.Line(group.getLong(GROUP), rows, size, BigDecimal.valueOf(k)),
                      drawn < k);
                }));
  }

  /** Returns the hash and the name of each of the rows of {@link #groups}. */
  static List<Attribute> names(List<Attribute> groups) {
    return List.of(groups.get(GROUP), groups.get(NAME));
  }

  /** Returns the call that draws so many of some items. Of equal ids, it keeps one by its bytes. */
  static Column sample(Column item, long k, Design design, Column weight, Column id) {
    return functions.call_function(
        SampleSpec.SAMPLE_NAME,
        item,
        lit(k),
        lit(design.seed),
        design.weighted || design.measured ? weight : lit(null),
        design.byId ? id : lit(null),
        lit(design.replace));
  }

  static Column record(List<Attribute> kept, Roles roles) {
    return SparkLine.column(
        roles.isPacked()
            ? kept.get(0)
            : Frames.struct(
                IntStream.range(0, kept.size())
                    .mapToObj(i -> kept.get(i).withName("field" + i))
                    .toList()));
  }

  private Expression field(Expression record, int i) {
    return roles.isPacked() ? record : new GetStructField(record, i, Option.empty());
  }

  private Dataset<Row> groups(Dataset<Row> input) {
    Dataset<Row> groups = aggregate(input, List.of(functions.count(lit(1))));
    List<Attribute> all = Frames.columns(groups);
    int keys = all.size() - 2;
    List<Column> columns = all.stream().map(SparkLine::column).toList();
    return groups.select(
        columns.get(keys),
        SparkLine.column(ValueLuck.of(design.groupSeed(), all.subList(0, keys))).as("group"),
        columns.get(keys + 1),
        Roles.text(columns.subList(0, keys)).as("name"));
  }

  /** Returns each group's keys, its sample, and some other aggregates. */
  private Dataset<Row> aggregate(Dataset<Row> input, List<Column> others) {
    List<Attribute> all = Frames.columns(input);
    Function<Choice, Column> column =
        choice -> roles.one(choice, all).map(SparkLine::column).orElse(lit(null));
    Column record = record(roles.keptOf(all), roles);
    Column item =
        design.isInInputOrder()
            ? functions.struct(record.as("record"), column.apply(Choice.ORDER).as("place"))
            : record;
    List<Column> keys = roles.of(Choice.BY, all).stream().map(SparkLine::column).toList();
    return input
        .groupBy(keys.toArray(Column[]::new))
        .agg(
            sample(item, design.rows, design, column.apply(Choice.WEIGHT), column.apply(Choice.ID))
                .as("sample"),
            others.toArray(Column[]::new));
  }
}
