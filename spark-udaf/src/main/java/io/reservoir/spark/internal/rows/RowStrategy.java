package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.iceberg.IcebergScan;
import io.reservoir.spark.internal.rows.run.Drawing;
import io.reservoir.spark.internal.rows.run.Mark;
import io.reservoir.spark.internal.rows.run.Steady;
import io.reservoir.spark.internal.sql.plan.MicroBatches;
import io.reservoir.spark.internal.sql.value.RowLuck;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.execution.FilterExec;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;
import org.apache.spark.sql.execution.adaptive.LogicalQueryStage;
import org.apache.spark.sql.execution.columnar.InMemoryRelation;

/**
 * Plans a {@link RowSample}, together with a projection above it that tells which columns to read.
 */
public final class RowStrategy extends SparkStrategy {
  private final SparkSession spark;

  public RowStrategy(SparkSession spark) {
    this.spark = spark;
  }

  @Override
  public scala.collection.immutable.Seq<SparkPlan> apply(LogicalPlan plan) {
    LogicalPlan below = plan instanceof Project project ? project.child() : plan;
    Filter filter = below instanceof Filter found && plan instanceof Project ? found : null;
    if (!((filter == null ? below : filter.child()) instanceof RowSample sample)
        || plan.expressions().exists(each -> each.exists(RowLuck.class::isInstance))) {
      return Scala.seq(List.of());
    } else if (!(plan instanceof Project project)) {
      return Scala.seq(List.of(exec(sample, sample.outputSet())));
    } else if (filter == null) {
      return Scala.seq(
          List.of(new ProjectExec(project.projectList(), exec(sample, project.references()))));
    } else {
      SparkPlan rows = exec(sample, project.references().$plus$plus(filter.references()));
      return Scala.seq(
          List.of(
              new ProjectExec(project.projectList(), new FilterExec(filter.condition(), rows))));
    }
  }

  private SparkPlan exec(RowSample sample, AttributeSet needed) {
    RowSample.Request request = sample.request;
    List<Attribute> all = Scala.list(sample.output());
    int kept = request.roles().kept();
    List<Integer> columns =
        IntStream.range(0, kept).filter(i -> needed.contains(all.get(i))).boxed().toList();
    List<Mark> marks =
        request.marks().stream()
            .filter(mark -> needed.contains(sample.attributeOf(mark).orElseThrow()))
            .toList();
    LogicalPlan input = withoutStages(sample.child);
    Drawing drawing = sample.draw.of(request, input, spark);
    List<SparkPlan> children = List.of();
    if (drawing.heldPlan().isEmpty()) {
      IcebergScan.settleAll(input);
      boolean isOnlyShown =
          !request.isOfGroups()
              && Steady.is(input)
              && Trees.find(input, InMemoryRelation.class).isEmpty();
      List<Attribute> read =
          Scala.concat(
              columns.stream().map(all::get).toList(),
              isOnlyShown ? sample.input().subList(kept, sample.input().size()) : List.of());
      children =
          List.of(
              planLater(
                  isOnlyShown
                      ? new Project(Scala.<NamedExpression>seq(read), sample.child)
                      : sample.child));
    }
    return new RowSampleExec(
        new RowSampleExec.Work(
            drawing, request.shown(), input, MicroBatches.mayReach(input, spark), columns, marks),
        Scala.seq(all.stream().filter(needed::contains).toList()),
        Scala.seq(children));
  }

  /** Adaptive execution plans again, with what it has run in the place of parts of the plan. */
  private static LogicalPlan withoutStages(LogicalPlan plan) {
    return Trees.rewrite(
        plan,
        node ->
            node instanceof LogicalQueryStage stage ? withoutStages(stage.logicalPlan()) : node);
  }
}
