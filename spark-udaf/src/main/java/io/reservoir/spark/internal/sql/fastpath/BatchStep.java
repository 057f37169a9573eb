package io.reservoir.spark.internal.sql.fastpath;

import io.reservoir.spark.internal.catalyst.Batches;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.sql.aggregate.SampleAggregate;
import io.reservoir.spark.internal.sql.value.RowLuck;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.CreateNamedStruct;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.Count;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/**
 * A partial step that can work on a scan's batches, and pass over rows without looking at them.
 * That takes rows that no filter drops, whose luck is that of their place, and at most one key, of
 * text.
 *
 * @param keyColumn the key's column in a batch, or -1
 * @param key the key, if there is one, bound to a batch's rows
 * @param counts how many riders there are, which all count rows
 * @param columns those of a batch
 */
record BatchStep(
    int keyColumn, List<Expression> key, List<Sample> samples, int counts, StructType columns)
    implements Serializable {

  /**
   * One sample.
   *
   * @param value bound to a batch's rows
   * @param nullsAt the column that is NULL where the value is, or -1 if it never is
   */
  record Sample(RowLuck luck, Expression value, int nullsAt) implements Serializable {
    /**
     * Returns whether the value only copies columns. Some other expressions overlook a NULL inside
     * a batch's arrays and structs.
     */
    boolean isPlain() {
      return !value.exists(
          node ->
              !(node instanceof BoundReference
                  || node instanceof CreateNamedStruct
                  || node instanceof Literal));
    }
  }

  static Optional<SparkPlan> scanBelow(SparkPlan input) {
    return Batches.scanBelow(
        input,
        each ->
            Trees.isRepeatable(each)
                || (each instanceof Alias alias && alias.child() instanceof RowLuck));
  }

  static @Nullable BatchStep of(List<Expression> keys, List<Expression> calls, SparkPlan input) {
    if (scanBelow(input).isEmpty() || keys.size() > 1 || !Trees.mayInline(input)) {
      return null;
    }
    List<Expression> key = keys.stream().map(each -> Batches.bound(each, input)).toList();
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
        ? new BatchStep(
            keyColumn,
            key,
            samples,
            calls.size() - samples.size(),
            scanBelow(input).orElseThrow().schema())
        : null;
  }

  private static Optional<Sample> sampleOf(SampleCall call, SparkPlan input) {
    SampleAggregate function = call.function();
    Expression value = Batches.bound(function.value(), input);
    int nullsAt =
        function.value().nullable() && value instanceof BoundReference column
            ? column.ordinal()
            : -1;
    return Batches.bound(function.luck(), input) instanceof RowLuck luck
            && call.filter().equals(Literal.TrueLiteral())
            && !function.spec().weighted()
            && !function.spec().hasKForEachGroup()
            && Trees.isRepeatable(value)
            && (nullsAt >= 0 || !function.value().nullable())
        ? Optional.of(new Sample(luck, value, nullsAt))
        : Optional.empty();
  }
}
