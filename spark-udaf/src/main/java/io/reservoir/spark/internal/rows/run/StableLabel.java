package io.reservoir.spark.internal.rows.run;

import static org.apache.spark.sql.functions.lit;

import io.reservoir.core.internal.Luck;
import io.reservoir.core.internal.Stable;
import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.rows.request.Roles;
import io.reservoir.spark.internal.sql.value.ValueLuck;
import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.functions;

/**
 * A stable sample, whose cuts are constants. Of the stages only the label is left, and that is a
 * plain filter and projection, which Spark can optimize and run on a stream.
 */
public record StableLabel(Design design, Roles roles) {

  /**
   * Returns the plan that gives the input's kept columns, and then some marks as these attributes.
   */
  public LogicalPlan over(
      SparkSession spark, LogicalPlan input, List<Mark> marks, List<Attribute> as) {
    LogicalPlan plan = Frames.over(spark, input, rows -> label(rows, marks));
    List<Attribute> all = Scala.list(plan.output());
    List<NamedExpression> columns = new ArrayList<>(roles.keptOf(all));
    as.forEach(
        mark -> columns.add(Trees.alias(all.get(columns.size()), mark.name(), mark.exprId())));
    return new Project(Scala.seq(columns), plan);
  }

  /** Returns each row's fraction. */
  public Column fraction(List<Attribute> input) {
    return roles.one(Choice.FRACTION, input).map(SparkLine::column).orElse(lit(design.fraction()));
  }

  private Dataset<Row> label(Dataset<Row> input, List<Mark> marks) {
    List<Attribute> all = Frames.columns(input);
    Passes.Keys keys = Passes.Keys.of(design, roles, all);
    Column isDrawn =
        design.takesAll()
            ? lit(true)
            : SparkLine.column(new StableLuck(false, keys.id())).lt(fraction(all));
    Dataset<Row> rows = design.has(Choice.REST) ? input : input.where(isDrawn);
    Optional<Attribute> place = roles.one(Choice.ORDER, all);
    if (design.isShuffled()) {
      rows =
          rows.orderBy(
              SparkLine.column(
                  ValueLuck.of(Luck.at(design.seed, -3), List.of(place.orElseThrow()))));
    } else if (place.filter(Finish::needsASort).isPresent()) {
      rows = rows.orderBy(SparkLine.column(place.get()));
    }
    List<Column> columns =
        new ArrayList<>(roles.keptOf(all).stream().map(SparkLine::column).toList());
    for (Mark mark : marks) {
      columns.add(
          switch (mark) {
            case PART -> part(isDrawn, SparkLine.column(new StableLuck(true, keys.id())));
            case PROBABILITY -> fraction(all).as("probability");
            case GROUP -> SparkLine.column(keys.group());
            case WEIGHT -> lit(1.0);
            default -> SparkLine.column(keys.id());
          });
    }
    return rows.select(columns.toArray(Column[]::new));
  }

  private Column part(Column isDrawn, Column luck) {
    List<String> names = design.parts();
    double[] ends =
        Stable.ends(
            design.shares().stream()
                .limit(design.drawnParts())
                .map(BigDecimal::doubleValue)
                .toList());
    Column part =
        functions.when(
            design.has(Choice.REST) ? functions.not(isDrawn) : lit(false),
            names.get(names.size() - 1));
    for (int i = 0; i + 1 < ends.length; i++) {
      part = part.when(luck.lt(ends[i]), names.get(i));
    }
    return part.otherwise(names.get(ends.length - 1));
  }
}
