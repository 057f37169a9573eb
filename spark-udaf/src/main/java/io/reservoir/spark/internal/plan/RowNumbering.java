package io.reservoir.spark.internal.plan;

import io.reservoir.spark.internal.aggregate.SampleAggregate;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.value.RowLuck;
import io.reservoir.spark.internal.value.ValueLuck;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.Complete$;
import org.apache.spark.sql.catalyst.expressions.aggregate.Partial$;
import org.apache.spark.sql.catalyst.plans.QueryPlan;
import scala.collection.immutable.Seq;

/**
 * Gives the sampling calls of one plan node their rows' luck.
 *
 * <p>Rows are numbered in a projection below the node, before anything sorts or spills them. So a
 * seeded sample does not depend on memory, nor on which operator draws it. Rows that Spark has made
 * distinct arrive in the order of a shuffle instead, and take their luck from their values.
 */
final class RowNumbering {
  private final List<Expression> groupKeys;
  private final boolean allDistinct;
  private final Map<Long, Alias> columnsBySeed = new LinkedHashMap<>();

  /**
   * Prepares to number the rows of a node.
   *
   * @param allDistinct whether each call gets distinct rows, though it does not say DISTINCT
   */
  RowNumbering(List<?> groupKeys, boolean allDistinct) {
    this.groupKeys =
        groupKeys.stream()
            .map(key -> key instanceof Alias alias ? alias.child() : (Expression) key)
            .toList();
    this.allDistinct = allDistinct;
  }

  /** Returns the node with luck in each call that reads rows and has none. */
  <P extends QueryPlan<P>> P addLuck(P node) {
    return Trees.rewriteExpressions(
        node,
        expression -> {
          if (expression instanceof AggregateExpression call
              && call.aggregateFunction() instanceof SampleAggregate function
              && !function.hasLuck()
              && (call.mode() == Partial$.MODULE$ || call.mode() == Complete$.MODULE$)) {
            return call.copy(
                function.withLuck(luck(function, allDistinct || call.isDistinct())),
                call.mode(),
                call.isDistinct(),
                call.filter(),
                call.resultId());
          }
          return expression;
        });
  }

  /** Returns whether {@link #addLuck} used columns that only {@link #projection} provides. */
  boolean needsProjection() {
    return !columnsBySeed.isEmpty();
  }

  /** Returns the projection that belongs between the node and its input. */
  Seq<NamedExpression> projection(QueryPlan<?> input) {
    return Scala.seq(
        Scala.<NamedExpression>concat(
            Scala.<Attribute>list(input.output()), List.copyOf(columnsBySeed.values())));
  }

  private Expression luck(SampleAggregate function, boolean distinct) {
    long seed = function.spec().seed();
    if (distinct) {
      return ValueLuck.of(seed, Scala.concat(groupKeys, Scala.list(function.children())));
    }
    Expression column =
        columnsBySeed
            .computeIfAbsent(seed, same -> Trees.alias(new RowLuck(seed), "_luck"))
            .toAttribute();
    // See SampleAggregate.deterministic for why a sketch's luck depends on its group.
    return function.spec().isSketch() && !groupKeys.isEmpty()
        ? ValueLuck.of(seed, Scala.concat(groupKeys, List.of(column)))
        : column;
  }
}
