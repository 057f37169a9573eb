package io.reservoir.spark.internal.plan;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.aggregate.SampleAggregate;
import io.reservoir.spark.internal.aggregate.SampleSpec;
import io.reservoir.spark.internal.catalyst.Trees;
import java.util.HashMap;
import java.util.Map;
import org.apache.spark.sql.catalyst.expressions.SubqueryExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan$;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreePattern;
import org.jspecify.annotations.Nullable;
import scala.Option;

/**
 * Makes repeated actions on an unseeded Spark Connect DataFrame agree.
 *
 * <p>Connect analyses a DataFrame anew for each action, and each analysis would draw another seed.
 * But the client gives each DataFrame a number, which arrives as a tag on the plan. This rule takes
 * the seed from that number and the session's own luck. Classic sessions have no such tags.
 */
public final class ConnectSeeds extends Rule<LogicalPlan> {
  private final long session = Luck.freshSeed();

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    return pin(plan, null);
  }

  /** The seeds of one DataFrame's calls, by the seeds that this analysis drew for them. */
  private record Scope(long stream, Map<Long, Long> seeds) {}

  private LogicalPlan pin(LogicalPlan node, @Nullable Scope outer) {
    if (!node.containsPattern(TreePattern.AGGREGATE_EXPRESSION())) {
      return node;
    }
    Option<Object> planId = node.getTagValue(LogicalPlan$.MODULE$.PLAN_ID_TAG());
    Scope scope = planId.isEmpty() ? outer : scopeOf((Long) planId.get(), outer);
    LogicalPlan below = node.mapChildren(child -> pin(child, scope));
    return Trees.rewriteExpressions(
        below,
        expression -> {
          if (expression instanceof SubqueryExpression subquery) {
            LogicalPlan pinned = pin(subquery.plan(), scope);
            return pinned == subquery.plan() ? subquery : subquery.withNewPlan(pinned);
          } else if (scope != null
              && expression instanceof SampleAggregate call
              && call.spec().seeding() == SampleSpec.Seeding.DRAWN) {
            long next = Luck.at(scope.stream, scope.seeds.size());
            long seed = scope.seeds.computeIfAbsent(call.spec().seed(), drawn -> next);
            return call.withSpec(call.spec().withSeed(seed, SampleSpec.Seeding.PINNED));
          }
          return expression;
        });
  }

  /** Analysis can turn one node into several with the same tag. They share their scope. */
  private Scope scopeOf(long planId, @Nullable Scope outer) {
    long stream = Luck.at(session, planId);
    return outer != null && outer.stream == stream ? outer : new Scope(stream, new HashMap<>());
  }
}
