package io.reservoir.spark.internal.sql.plan;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.sql.aggregate.SampleAggregate;
import io.reservoir.spark.internal.sql.aggregate.SampleSpec;
import io.reservoir.spark.internal.sql.value.RowLuck;
import io.reservoir.spark.internal.sql.value.ValueLuck;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Window;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.aggregate.BaseAggregateExec;
import org.apache.spark.sql.types.DataTypes;

/**
 * Gives the sampling calls of one plan node their rows' luck.
 *
 * <p>Rows are numbered in a projection below the node, before anything sorts or spills them. So a
 * seeded sample does not depend on memory, nor on which operator draws it. Rows that Spark has made
 * distinct arrive in the order of a shuffle instead, and take their luck from their values.
 */
final class RowNumbering {
  private final List<Expression> groupKeys;
  private final boolean isWindow;
  private final Map<Expression, Alias> columns = new LinkedHashMap<>();

  /** Prepares to number the rows of an aggregation or a window. */
  RowNumbering(LogicalPlan node) {
    isWindow = node instanceof Window;
    groupKeys =
        Scala.list(
            node instanceof Window window
                ? window.partitionSpec()
                : ((Aggregate) node).groupingExpressions());
  }

  /** Returns whether an expression holds a sampling call, in SQL or typed. */
  static boolean samples(Expression expression) {
    return expression.exists(
        node -> node instanceof SampleAggregate || TypedCalls.find(node).isPresent());
  }

  /** Returns the node with luck in each call that has none. */
  LogicalPlan addLuck(LogicalPlan node) {
    return Trees.rewriteExpressions(
        node, each -> each instanceof AggregateExpression call ? addLuck(call, false) : each);
  }

  /**
   * Returns a call with luck, if it samples, has none and does not say DISTINCT.
   *
   * @param distinct whether it gets distinct rows all the same
   */
  AggregateExpression addLuck(AggregateExpression call, boolean distinct) {
    return call.aggregateFunction() instanceof SampleAggregate function
            && !function.hasLuck()
            && !call.isDistinct()
        ? Trees.withFunction(
            call,
            function.withLuck(
                distinct ? luckOfValues(function, groupKeys) : luckOfPlace(function.spec())))
        : call;
  }

  /**
   * Gives luck to the calls that say DISTINCT, in a planned step. Any earlier, and Spark would take
   * the luck for one more value that is to be distinct.
   */
  static SparkPlan addLuckToDistinct(SparkPlan node) {
    if (!(node instanceof BaseAggregateExec step)) {
      return node;
    }
    List<Expression> keys = new ArrayList<>();
    Scala.list(step.groupingExpressions()).forEach(key -> keys.add(key.toAttribute()));
    return Trees.rewriteExpressions(
        node,
        each ->
            each instanceof AggregateExpression call
                    && call.aggregateFunction() instanceof SampleAggregate function
                    && !function.hasLuck()
                ? Trees.withFunction(call, function.withLuck(luckOfValues(function, keys)))
                : each);
  }

  /** Returns the columns that the calls now need in the node's input. */
  List<Alias> columns() {
    return List.copyOf(columns.values());
  }

  /** Returns the column that holds each row's luck under a seed. */
  Attribute column(long seed) {
    return column(new RowLuck(seed, true));
  }

  /** Returns the column of a typed Aggregator's luck, for which only some rows count. */
  Attribute columnOfTyped(SampleSpec spec, Expression counts) {
    Expression luck = new RowLuck(spec.seed(), true, spec.seeding() == SampleSpec.Seeding.DRAWN);
    return column(
        counts.equals(Literal.TrueLiteral())
            ? luck
            : new If(counts, luck, new Literal(0L, DataTypes.LongType)));
  }

  private Attribute column(Expression luck) {
    return columns.computeIfAbsent(luck, same -> Trees.alias(luck, "_luck")).toAttribute();
  }

  /** Returns an input with the {@link #columns} added. */
  LogicalPlan number(LogicalPlan input) {
    List<NamedExpression> all = Scala.concat(Scala.<Attribute>list(input.output()), columns());
    return columns.isEmpty() ? input : new Project(Scala.seq(all), input);
  }

  private static Expression luckOfValues(SampleAggregate function, List<Expression> keys) {
    return ValueLuck.of(
        function.spec().seed(), Scala.concat(keys, Scala.list(function.children())));
  }

  private Expression luckOfPlace(SampleSpec spec) {
    // Without a Fence, as without the extension, Spark pushes filters below these. Then each part's
    // rows are
    // numbered from 0. The group keeps such parts independent.
    boolean mayBeCut = spec.isSketch() || (isWindow && spec.seeding() != SampleSpec.Seeding.GIVEN);
    return mayBeCut && !groupKeys.isEmpty()
        ? ValueLuck.of(spec.seed(), Scala.concat(groupKeys, List.of(column(spec.seed()))))
        : column(spec.seed());
  }
}
