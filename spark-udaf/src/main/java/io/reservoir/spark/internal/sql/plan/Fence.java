package io.reservoir.spark.internal.sql.plan;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.catalyst.UnaryPlan;
import io.reservoir.spark.internal.sql.aggregate.SampleAggregate;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.SubqueryExpression;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.SubqueryAlias;
import org.apache.spark.sql.catalyst.plans.logical.Window;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreePattern;
import scala.collection.immutable.Seq;

/**
 * Keeps the optimizer from pushing a later filter below a window that samples, or below a sketch.
 * That would renumber the rows, so that a part of a result differed from the whole.
 */
public final class Fence extends UnaryPlan {
  /** Called by Spark, to copy the node. */
  public Fence(LogicalPlan child) {
    super(child);
  }

  /** Puts fences up, between the analysis and the optimizer. */
  public static final class Raising extends Rule<LogicalPlan> {
    @Override
    public LogicalPlan apply(LogicalPlan plan) {
      return plan.isStreaming() ? plan : fence(plan, false);
    }

    /** One fence serves a run of windows, which Spark may then still join. */
    private LogicalPlan fence(LogicalPlan node, boolean isFenced) {
      if (!node.containsPattern(TreePattern.AGGREGATE_EXPRESSION()) || node instanceof Fence) {
        return node;
      }
      boolean needsOne =
          node instanceof Window
              ? !isFenced && windowsSample(node)
              : node instanceof Aggregate && dependsOnPlaces(node);
      boolean inRun = joinsWindows(node) && (isFenced || needsOne);
      LogicalPlan below =
          Trees.rewriteExpressions(
              node.mapChildren(child -> fence(child, inRun)), this::fenceSubquery);
      return needsOne ? new Fence(below) : below;
    }

    /** Spark could not pull a correlated condition up through a fence. */
    private Expression fenceSubquery(Expression expression) {
      if (expression instanceof SubqueryExpression subquery && !subquery.isCorrelated()) {
        LogicalPlan fenced = apply(subquery.plan());
        return fenced == subquery.plan() ? subquery : subquery.withNewPlan(fenced);
      }
      return expression;
    }

    private static boolean windowsSample(LogicalPlan node) {
      return joinsWindows(node)
          && (Trees.findExpressions(node, SampleAggregate.class).stream()
                  .anyMatch(call -> !call.spec().byId())
              || windowsSample(node.children().head()));
    }

    /** Other samples tell Spark that they are not deterministic, which is fence enough. */
    private static boolean dependsOnPlaces(LogicalPlan node) {
      return Trees.findExpressions(node, SampleAggregate.class).stream()
          .anyMatch(call -> call.spec().isSketch() && !call.spec().byId());
    }

    private static boolean joinsWindows(LogicalPlan node) {
      return node instanceof Window || node instanceof Project || node instanceof SubqueryAlias;
    }
  }

  @Override
  public Seq<Attribute> output() {
    return Scala.seq(Scala.list(child.output()));
  }

  /** Spark finds a cached plan by this, with or without its fences. */
  @Override
  public LogicalPlan doCanonicalize() {
    return child.canonicalized();
  }

  @Override
  public List<Object> fields() {
    return List.of(child);
  }

  @Override
  protected LogicalPlan withChild(LogicalPlan newChild) {
    return new Fence(newChild);
  }
}
