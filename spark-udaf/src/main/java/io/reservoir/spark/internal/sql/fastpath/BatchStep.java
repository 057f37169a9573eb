package io.reservoir.spark.internal.sql.fastpath;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.sql.aggregate.SampleAggregate;
import io.reservoir.spark.internal.sql.value.RowLuck;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.PlanExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.Count;
import org.apache.spark.sql.execution.ColumnarToRowExec;
import org.apache.spark.sql.execution.InputAdapter;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.WholeStageCodegenExec;
import org.apache.spark.sql.types.StringType;
import org.jspecify.annotations.Nullable;

/**
 * A partial step that can work on a scan's batches, and pass over rows without looking at them.
 * That takes rows that no filter drops, whose luck is that of their place, and at most one key, of
 * text.
 *
 * @param keyColumn the key's column in a batch, or -1
 * @param key the key, if there is one, bound to a batch's rows
 * @param counts how many riders there are, which all count rows
 */
record BatchStep(int keyColumn, List<Expression> key, List<Sample> samples, int counts)
    implements Serializable {

  /**
   * One sample.
   *
   * @param value bound to a batch's rows
   * @param nullsAt the column that is NULL where the value is, or -1 if it never is
   */
  record Sample(RowLuck luck, Expression value, int nullsAt) implements Serializable {}

  /** Returns the scan below some projections, if it gives batches. */
  static @Nullable SparkPlan scanBelow(SparkPlan node) {
    if (node instanceof ColumnarToRowExec rows) {
      return rows.child();
    }
    return node instanceof ProjectExec
            || node instanceof WholeStageCodegenExec
            || node instanceof InputAdapter
        ? scanBelow(node.children().head())
        : null;
  }

  static @Nullable BatchStep of(List<Expression> keys, List<Expression> calls, SparkPlan input) {
    if (scanBelow(input) == null || keys.size() > 1 || !isPlain(input)) {
      return null;
    }
    List<Expression> key = keys.stream().map(each -> bound(each, input)).toList();
    int keyColumn =
        !key.isEmpty()
                && key.get(0) instanceof BoundReference column
                && column.dataType() instanceof StringType
            ? column.ordinal()
            : -1;
    List<Sample> samples = new ArrayList<>();
    for (Expression call : calls) {
      Optional<Sample> own =
          call instanceof SampleCall sample ? sampleOf(sample, input) : Optional.empty();
      if (own.isPresent()) {
        samples.add(own.get());
      } else if (!(call instanceof AggregateExpression rider
          && rider.filter().isEmpty()
          && rider.aggregateFunction() instanceof Count count
          && count.children().forall(each -> each instanceof Literal && !each.nullable()))) {
        return null;
      }
    }
    return keys.isEmpty() || keyColumn >= 0
        ? new BatchStep(keyColumn, key, samples, calls.size() - samples.size())
        : null;
  }

  private static Optional<Sample> sampleOf(SampleCall call, SparkPlan input) {
    SampleAggregate function = call.function();
    Expression value = bound(function.value(), input);
    int nullsAt =
        function.value().nullable() && value instanceof BoundReference column
            ? column.ordinal()
            : -1;
    return bound(function.luck(), input) instanceof RowLuck luck
            && call.filter().equals(Literal.TrueLiteral())
            && !function.spec().weighted()
            && !function.spec().hasKForEachGroup()
            && isRepeatable(value)
            && (nullsAt >= 0 || !function.value().nullable())
        ? Optional.of(new Sample(luck, value, nullsAt))
        : Optional.empty();
  }

  /** Returns whether nothing is lost if the projections are computed for only some rows. */
  private static boolean isPlain(SparkPlan node) {
    return node instanceof ColumnarToRowExec
        || (node.expressions()
                .forall(
                    each ->
                        isRepeatable(each)
                            || (each instanceof Alias alias && alias.child() instanceof RowLuck))
            && isPlain(node.children().head()));
  }

  private static boolean isRepeatable(Expression expression) {
    return expression.deterministic() && !expression.exists(PlanExpression.class::isInstance);
  }

  /** Returns an expression of a node's columns as one of a batch's. */
  private static Expression bound(Expression expression, SparkPlan node) {
    if (node instanceof ColumnarToRowExec) {
      return Trees.bind(expression, Scala.list(node.output()));
    }
    Map<ExprId, Expression> aliases = new HashMap<>();
    for (Expression column : Scala.<Expression>list(node.expressions())) {
      if (column instanceof Alias alias) {
        aliases.put(alias.exprId(), alias.child());
      }
    }
    return bound(
        Trees.rewrite(
            expression,
            part ->
                part instanceof Attribute column
                    ? aliases.getOrDefault(column.exprId(), part)
                    : part),
        node.children().head());
  }
}
