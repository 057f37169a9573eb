package io.reservoir.spark.internal.rows;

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
import java.util.Objects;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.EqualTo;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.types.DataTypes;

/** Makes the node of a request. Every front end comes here. */
public final class RowSamples {
  private RowSamples() {}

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
    RowInput.checkNoStream(table, request);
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
    RowInput prepared = new RowInput(request, design, source);
    LogicalPlan input = prepared.plan;
    Roles roles = prepared.roles;
    List<Mark> marks = new ArrayList<>();
    marks.addAll(request.has(Choice.PROBABILITY) ? List.of(Mark.PROBABILITY) : List.of());
    marks.addAll(request.parts().isEmpty() ? List.of() : List.of(Mark.PART));
    marks.addAll(more);
    String shown =
        design.describe(
            choice ->
                choice == Choice.SHARE
                    ? String.valueOf(
                        Objects.requireNonNull(roles.share())
                            .over(roles.of(choice, Scala.list(input.output())))
                            .get(0))
                    : roles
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
}
