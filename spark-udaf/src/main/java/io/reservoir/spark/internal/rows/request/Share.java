package io.reservoir.spark.internal.rows.request;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.catalyst.Trees;
import java.util.List;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.types.NumericType;
import org.jspecify.annotations.Nullable;

/**
 * An expression over a group's keys and aggregates, with those keys. Both name their columns by
 * position, as no plan node but an aggregation may hold an aggregate.
 */
public record Share(Expression value, List<Expression> keys) {

  /** Takes the last column of an aggregation, and adds the columns that it reads to a list. */
  public static Share of(LogicalPlan aggregated, List<Attribute> read) {
    if (!(aggregated instanceof Aggregate groups)) {
      throw new IllegalArgumentException(
          "share must be an expression over a group's keys and aggregates, with no window, such as sqrt(count(*))");
    }
    Expression last = (Expression) groups.aggregateExpressions().last();
    Expression value = last instanceof Alias alias ? alias.child() : last;
    if (!(value.dataType() instanceof NumericType)) {
      throw new IllegalArgumentException(
          "share must be a number, but is of type " + value.dataType().sql());
    }
    List<Expression> keys = Scala.list(groups.groupingExpressions());
    AttributeSet used = AttributeSet.apply(Scala.seq(Scala.concat(keys, List.of(value))));
    Scala.<Attribute>list(groups.child().output()).stream()
        .filter(used::contains)
        .forEach(read::add);
    return new Share(
        Trees.bind(value, read), keys.stream().map(key -> Trees.bind(key, read)).toList());
  }

  /** Returns the value and then the keys, as columns of some attributes. */
  public List<Column> over(List<Attribute> read) {
    return Scala.concat(List.of(value), keys).stream()
        .map(
            bound ->
                SparkLine.column(
                    Trees.rewrite(
                        bound,
                        node -> node instanceof BoundReference at ? read.get(at.ordinal()) : node)))
        .toList();
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Share share
        && value.canonicalized().equals(share.value.canonicalized());
  }

  @Override
  public int hashCode() {
    return value.semanticHash();
  }
}
