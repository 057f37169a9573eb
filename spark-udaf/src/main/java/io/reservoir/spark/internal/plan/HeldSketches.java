package io.reservoir.spark.internal.plan;

import io.reservoir.spark.internal.aggregate.SampleAggregate;
import io.reservoir.spark.internal.aggregate.SampleSpec;
import io.reservoir.spark.internal.catalyst.Trees;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.SubqueryExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreePattern;

/**
 * Keeps the optimizer from pushing a later filter below a sketch. That would renumber the rows, so
 * that a part of a result differed from the whole.
 *
 * <p>It runs between the analysis and the optimizer. Any earlier, and MERGE INTO would refuse a
 * sketch as a source.
 */
public final class HeldSketches extends Rule<LogicalPlan> {
  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    return plan.isStreaming() || !plan.containsPattern(TreePattern.AGGREGATE_EXPRESSION())
        ? plan
        : Trees.rewrite(plan, node -> Trees.rewriteExpressions(node, this::hold));
  }

  private Expression hold(Expression expression) {
    if (expression instanceof SubqueryExpression subquery && !subquery.isCorrelated()) {
      LogicalPlan held = apply(subquery.plan());
      return held == subquery.plan() ? subquery : subquery.withNewPlan(held);
    } else if (expression instanceof SampleAggregate call
        && call.spec().isSketch()
        && !call.spec().byId()) {
      return call.withSpec(call.spec().withSeed(call.spec().seed(), SampleSpec.Seeding.HELD));
    }
    return expression;
  }
}
