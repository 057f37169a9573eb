package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.run.OnePass;
import io.reservoir.spark.internal.rows.run.Steady;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreePattern;

/**
 * The optimizer's step for row samples. It checks their chains, now that CTEs are in place, and
 * hands those that fit one pass to {@code reservoir_sample}.
 */
public final class RowRule extends Rule<LogicalPlan> {
  private final SparkSession spark;

  public RowRule(SparkSession spark) {
    this.spark = spark;
  }

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    if (!plan.containsPattern(TreePattern.AGGREGATE_EXPRESSION())) {
      return plan;
    }
    LogicalPlan fair =
        Trees.rewrite(
            plan,
            node ->
                node instanceof RowSample sample && !sample.request.isOfGroups()
                    ? Chains.fair(sample)
                    : node);
    return Trees.rewrite(fair, node -> node instanceof RowSample sample ? inOnePass(sample) : node);
  }

  private LogicalPlan inOnePass(RowSample sample) {
    RowSample.Request request = sample.request;
    if (request.isOfGroups() || !request.design().fitsOnePass()) {
      return sample;
    }
    OnePass onePass = new OnePass(request.design(), request.roles());
    // With nothing to add and nothing to hold, the seed alone makes it one draw.
    return request.marks().isEmpty()
            && !request.design().has(Choice.ORDER)
            && Steady.is(sample.child)
        ? onePass.rows(spark, sample.child)
        : new RowSample(
            request.with(true, request.shown()),
            sample.draw,
            sample.output(),
            onePass.groups(spark, sample.child));
  }
}
