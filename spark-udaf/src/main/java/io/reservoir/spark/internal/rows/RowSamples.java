package io.reservoir.spark.internal.rows;

import static org.apache.spark.sql.functions.lit;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.rows.request.Roles;
import io.reservoir.spark.internal.rows.request.RowRequest;
import io.reservoir.spark.internal.rows.request.Source;
import io.reservoir.spark.internal.rows.run.Mark;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.EqualTo;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.Generate;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.IntegralType;
import org.apache.spark.sql.types.NumericType;

/** Makes the node of a request. Every front end comes here. */
public final class RowSamples {
  private static final String NO_STREAM =
      "rows cannot be sampled from a stream: use reservoir_sample in a streaming aggregation, or sample inside foreachBatch";

  private final RowRequest request;
  private final Source source;
  private final List<Column> columns = new ArrayList<>();
  private final List<Choice> roles = new ArrayList<>();

  private RowSamples(RowRequest request, Source source) {
    this.request = request;
    this.source = source;
  }

  /** Returns the sample of a DataFrame, with any probability and part as its last columns. */
  public static Dataset<Row> of(RowRequest request, Dataset<?> input) {
    RowSample node =
        node(request, Source.of(input, input.columns().length), new Draw(false), List.of());
    return SparkLine.dataFrame(input.sparkSession(), named(Chains.fair(node), request));
  }

  /** Returns the parts of a DataFrame's sample, by their names. They stay one draw for good. */
  public static Map<String, Dataset<Row>> parts(RowRequest request, Dataset<?> input) {
    RowSample node =
        Chains.fair(
            node(request, Source.of(input, input.columns().length), new Draw(true), List.of()));
    Map<String, Dataset<Row>> parts = new LinkedHashMap<>();
    for (String name : request.parts()) {
      Expression isIn =
          new EqualTo(
              node.attributeOf(Mark.PART).orElseThrow(),
              Literal.create(name, DataTypes.StringType));
      parts.put(
          name,
          SparkLine.dataFrame(
              input.sparkSession(),
              new Project(
                  Scala.seq(shown(node, request)),
                  new org.apache.spark.sql.catalyst.plans.logical.Filter(isIn, node))));
    }
    return Collections.unmodifiableMap(parts);
  }

  /** Returns the sample of a table, which need not be one that can be analysed alone. */
  static RowSample over(LogicalPlan table, int width, RowRequest request, Draw draw) {
    if (table.isStreaming()) {
      throw new IllegalArgumentException(NO_STREAM);
    }
    return Chains.fair(
        (RowSample)
            Frames.over(
                SparkSession.active(),
                table,
                input ->
                    SparkLine.dataFrame(
                        input.sparkSession(),
                        node(request, Source.of(input, width), draw, List.of()))));
  }

  /** Returns a node that gives its request's marks, and after them some more. */
  static RowSample node(RowRequest given, Source source, Draw draw, List<Mark> more) {
    given.checkBeside(source.columns().columns());
    RowRequest request = given.has(Choice.SEED) ? given : given.with(Choice.SEED, draw.identity);
    Design design = Design.of(request, source);
    RowSamples builder = new RowSamples(request, source);
    LogicalPlan input = builder.input(design);
    Roles roles = new Roles(source.kept().size(), List.copyOf(builder.roles), source.isPacked());
    List<Mark> marks = new ArrayList<>();
    marks.addAll(request.has(Choice.PROBABILITY) ? List.of(Mark.PROBABILITY) : List.of());
    marks.addAll(request.parts().isEmpty() ? List.of() : List.of(Mark.PART));
    marks.addAll(more);
    String shown =
        design.describe(
            choice ->
                roles
                    .of(choice == Choice.UNIT ? Choice.ID : choice, Scala.list(input.output()))
                    .stream()
                    .map(Attribute::name)
                    .toList()
                    .toString());
    return new RowSample(
        new RowSample.Request(
            design, roles, List.copyOf(marks), given.has(Choice.SEED), false, shown),
        draw,
        Scala.seq(
            marks.stream()
                .map(
                    mark ->
                        Trees.attribute(
                            "_" + mark.name().toLowerCase(Locale.ROOT), mark.type, true))
                .toList()),
        input);
  }

  /** Names the marks. Spark can then tell the two sides of a self-join apart. */
  static LogicalPlan named(RowSample node, RowRequest request) {
    return node.request.marks().isEmpty()
        ? node
        : new Project(Scala.seq(shown(node, request)), node);
  }

  private static List<NamedExpression> shown(RowSample node, RowRequest request) {
    List<NamedExpression> shown = new ArrayList<>(node.request.roles().keptOf(node.input()));
    node.attributeOf(Mark.PROBABILITY)
        .ifPresent(column -> shown.add(Trees.alias(column, request.get(Choice.PROBABILITY, ""))));
    if (request.has(Choice.SPLIT_COLUMN)) {
      Attribute part = node.attributeOf(Mark.PART).orElseThrow();
      shown.add(
          Trees.alias(
              part.withMetadata(Chains.metadataOfParts(request)),
              request.get(Choice.SPLIT_COLUMN, "")));
    }
    return shown;
  }

  /** Returns the kept columns, and after them one for each role. */
  private LogicalPlan input(Design design) {
    if (source.rows().isStreaming()) {
      throw new IllegalArgumentException(NO_STREAM);
    }
    source.kept().forEach(column -> columns.add(SparkLine.column(column)));
    given(Choice.BY).forEach(key -> add(Choice.BY, key));
    given(Choice.K)
        .forEach(
            k -> add(Choice.K, number(k, Choice.K, IntegralType.class, "an integer").cast("long")));
    given(Choice.WEIGHT)
        .forEach(
            weight ->
                add(
                    Choice.WEIGHT,
                    number(weight, Choice.WEIGHT, NumericType.class, "a number").cast("double")));
    given(Choice.ID).forEach(id -> add(Choice.ID, id));
    if (request.has(Choice.UNIT)) {
      add(Choice.ID, unit(given(Choice.UNIT)));
    }
    if (design.isInInputOrder()
        || (design.isShuffled()
            && design.byId
            && (design.has(Choice.UNIT) || design.has(Choice.REST)))) {
      add(
          Choice.ORDER,
          functions.struct(
              Scala.concat(source.place(), List.of(functions.monotonically_increasing_id()))
                  .toArray(Column[]::new)));
    }
    Dataset<Row> input = source.rows().select(columns.toArray(Column[]::new));
    LogicalPlan plan = input.queryExecution().analyzed();
    if (input.columns().length != columns.size()
        || Trees.find(plan, Generate.class).size()
            != Trees.find(source.rows().queryExecution().analyzed(), Generate.class).size()) {
      throw new IllegalArgumentException(
          "each column and expression must have one value for each row, which explode and * do not. Select such values first");
    }
    for (Attribute id :
        new Roles(source.kept().size(), roles, false).of(Choice.ID, Frames.columns(input))) {
      if (id.dataType().existsRecursively(type -> type.typeName().equals("variant"))) {
        throw new IllegalArgumentException(
            "an id or a unit must be of a type whose values can be compared, but is of type "
                + id.dataType().sql());
      }
    }
    return plan;
  }

  private List<Column> given(Choice choice) {
    return request.columns(choice, source.columns());
  }

  private void add(Choice role, Column column) {
    roles.add(role);
    columns.add(column);
  }

  private Column number(Column column, Choice choice, Class<?> wanted, String what) {
    DataType type = source.rows().select(column).schema().apply(0).dataType();
    if (!wanted.isInstance(type)) {
      throw new IllegalArgumentException(
          choice.spelled() + " must be " + what + ", but is of type " + type.sql());
    }
    return column;
  }

  /** Returns a unit, which fails where one of its columns is NULL. */
  private static Column unit(List<Column> parts) {
    Column unit = parts.size() == 1 ? parts.get(0) : functions.struct(parts.toArray(Column[]::new));
    Column message =
        functions.concat(
            lit("a unit must not be NULL, but one row's is "),
            functions.coalesce(unit.cast("string"), lit("NULL")));
    return functions
        .when(
            parts.stream().map(Column::isNull).reduce(Column::or).orElseThrow(),
            functions.raise_error(message))
        .otherwise(unit)
        .as("_unit");
  }
}
