package io.reservoir.spark.internal.plan;

import io.reservoir.spark.internal.aggregate.SampleAggregate;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.SubqueryAlias;
import org.apache.spark.sql.catalyst.plans.logical.Window;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreePattern;

/**
 * Numbers the rows of windows that sample, during the analysis. The optimizer pushes a later filter
 * below any window, but not below the numbering. So a part of the result is a part of the whole.
 *
 * <p>Sketches and correlated subqueries are left to {@link SamplingStrategy}, as Spark may refuse
 * them with such a projection.
 */
public final class WindowNumbering extends Rule<LogicalPlan> {
  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    return plan.containsPattern(TreePattern.WINDOW())
            && plan.resolved()
            && !plan.isStreaming()
            && !plan.containsPattern(TreePattern.OUTER_REFERENCE())
        ? Trees.rewrite(plan, WindowNumbering::numberWindow)
        : plan;
  }

  private static LogicalPlan numberWindow(LogicalPlan node) {
    if (!(node instanceof Window)
        || Trees.findExpressions(node, SampleAggregate.class).stream()
            .anyMatch(call -> call.spec().isSketch())) {
      return node;
    }
    RowNumbering numbering = new RowNumbering(node);
    LogicalPlan lucky = numbering.addLuck(node);
    return numbering.columns().isEmpty()
        ? node
        : new Project(
            Scala.<NamedExpression>seq(Scala.list(node.output())),
            lucky.mapChildren(input -> numberBelowWindows(input, numbering)));
  }

  /** Other windows would shuffle and sort the rows first, and so change a seeded sample. */
  private static LogicalPlan numberBelowWindows(LogicalPlan input, RowNumbering numbering) {
    if (!endsInWindow(input)) {
      return numbering.number(input);
    }
    LogicalPlan below = input.mapChildren(child -> numberBelowWindows(child, numbering));
    if (below instanceof Project project) {
      List<NamedExpression> columns = Scala.list(project.projectList());
      numbering.columns().forEach(luck -> columns.add(luck.toAttribute()));
      return new Project(Scala.seq(columns), project.child());
    }
    return below;
  }

  private static boolean endsInWindow(LogicalPlan plan) {
    return plan instanceof Window
        || ((plan instanceof Project || plan instanceof SubqueryAlias)
            && endsInWindow(plan.children().head()));
  }
}
