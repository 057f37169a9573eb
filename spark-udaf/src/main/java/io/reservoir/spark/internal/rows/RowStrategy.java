package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.iceberg.IcebergScan;
import io.reservoir.spark.internal.rows.run.Drawing;
import io.reservoir.spark.internal.rows.run.Mark;
import io.reservoir.spark.internal.rows.run.Steady;
import io.reservoir.spark.internal.rows.run.Wanted;
import io.reservoir.spark.internal.sql.plan.MicroBatches;
import io.reservoir.spark.internal.sql.value.RowLuck;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.trees.TreeNodeTag;
import org.apache.spark.sql.execution.FilterExec;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;
import org.apache.spark.sql.execution.adaptive.LogicalQueryStage;
import org.apache.spark.sql.execution.columnar.InMemoryRelation;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;

/**
 * Plans a {@link RowSample}, together with a projection and a filter above it. They tell which
 * columns and parts to read, and are left out if that is all they do, as each would copy every row
 * once more.
 */
public final class RowStrategy extends SparkStrategy {
  /**
   * Stays on a node while adaptive execution plans it again, perhaps without some of its tables.
   */
  private static final TreeNodeTag<Drawing> DRAWING = new TreeNodeTag<>("reservoir.drawing");

  private final SparkSession spark;

  public RowStrategy(SparkSession spark) {
    this.spark = spark;
  }

  @Override
  public scala.collection.immutable.Seq<SparkPlan> apply(LogicalPlan plan) {
    LogicalPlan below = plan instanceof Project project ? project.child() : plan;
    Expression condition = below instanceof Filter filter ? filter.condition() : null;
    if (!((condition == null ? below : below.children().head()) instanceof RowSample sample)
        || !Trees.findExpressions(plan, RowLuck.class).isEmpty()) {
      return Scala.seq(List.of());
    }
    List<NamedExpression> result =
        Scala.list(plan instanceof Project project ? project.projectList() : plan.output());
    List<String> parts = condition == null ? null : partsThatMeet(condition, sample);
    Expression left = parts == null ? condition : null;
    List<Expression> values =
        result.stream()
            .map(column -> column instanceof Alias alias ? alias.child() : (Expression) column)
            .toList();
    AttributeSet needed =
        AttributeSet.apply(
            Scala.seq(Scala.concat(values, left == null ? List.of() : List.of(left))));
    List<Attribute> all = Scala.list(sample.output());
    List<Integer> read =
        IntStream.range(0, all.size()).filter(i -> needed.contains(all.get(i))).boxed().toList();
    List<Attribute> given = read.stream().map(all::get).toList();

    boolean onlyNames =
        values.size() == given.size()
            && IntStream.range(0, given.size())
                .allMatch(i -> values.get(i).semanticEquals(given.get(i)));
    if (onlyNames && left == null) {
      return Scala.seq(List.of(exec(sample, read, parts, Scala.list(plan.output()))));
    }
    SparkPlan rows = exec(sample, read, parts, given);
    if (left == null && UnpackExec.gives(values, given)) {
      return Scala.seq(List.of(new UnpackExec(plan.output(), rows)));
    }
    return Scala.seq(
        List.of(
            new ProjectExec(Scala.seq(result), left == null ? rows : new FilterExec(left, rows))));
  }

  /** Returns null unless the condition is about the part alone. */
  private static @Nullable List<String> partsThatMeet(Expression condition, RowSample sample) {
    Optional<Attribute> part = sample.attributeOf(Mark.PART);
    Function<String, Expression> of =
        name ->
            Trees.rewrite(
                condition,
                node ->
                    part.filter(node::semanticEquals).isPresent()
                        ? Literal.create(name, DataTypes.StringType)
                        : node);
    return part.isPresent() && of.apply("").foldable()
        ? sample.request.design().parts().stream()
            .filter(name -> Boolean.TRUE.equals(of.apply(name).eval(null)))
            .toList()
        : null;
  }

  /** Plans the sample with those of its columns that are at some positions. */
  private SparkPlan exec(
      RowSample sample,
      List<Integer> positions,
      @Nullable List<String> parts,
      List<Attribute> output) {
    RowSample.Request request = sample.request;
    List<Attribute> all = Scala.list(sample.output());
    int kept = request.roles().kept();
    List<Integer> columns = positions.stream().filter(at -> at < kept).toList();
    List<Mark> marks =
        positions.stream()
            .filter(at -> at >= kept)
            .map(at -> request.marks().get(at - kept))
            .toList();
    LogicalPlan input = withoutStages(sample.child);
    Drawing drawing =
        sample.getTagValue(DRAWING).getOrElse(() -> sample.draw.of(request, input, spark));
    sample.setTagValue(DRAWING, drawing);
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
            drawing,
            request.shown(),
            input,
            MicroBatches.mayReach(input, spark),
            new Wanted(columns, marks, parts)),
        Scala.seq(output),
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
