package io.reservoir.spark.internal.job;

import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.catalyst.Trees;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.BinaryComparison;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.Cast$;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.In;
import org.apache.spark.sql.catalyst.expressions.SubqueryExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.IntegralType;
import org.apache.spark.sql.types.StringType;
import scala.Option;

/**
 * Lets {@code price > 10} work on a CSV column that is text. Spark would read the text as an
 * integer, because 10 is one, and fail on 1.50. This reads both sides as decimals.
 */
final class TextComparisons {
  private static final DataType NUMBER = DataTypes.createDecimalType(38, 18);

  private TextComparisons() {}

  static Dataset<Row> asNumbers(Dataset<Row> query) {
    LogicalPlan plan = query.queryExecution().analyzed();
    LogicalPlan widened = widen(plan);
    // A command has run already, and a new DataFrame would run it again.
    return widened == plan || !plan.equals(query.queryExecution().commandExecuted())
        ? query
        : SparkLine.dataFrame(query.sparkSession(), widened);
  }

  private static LogicalPlan widen(LogicalPlan plan) {
    return Trees.rewrite(plan, node -> Trees.rewriteExpressions(node, TextComparisons::widen));
  }

  private static Expression widen(Expression expression) {
    if (expression instanceof SubqueryExpression subquery) {
      return subquery.withNewPlan(widen(subquery.plan()));
    } else if ((expression instanceof BinaryComparison || expression instanceof In)
        && expression.children().exists(side -> text(side) != side)) {
      return expression.mapChildren(side -> new Cast(text(side), NUMBER, Option.apply("UTC")));
    }
    return expression;
  }

  /** Returns the text under a cast to an integer that Spark has added, or else the expression. */
  private static Expression text(Expression side) {
    return side instanceof Cast cast
            && cast.child().dataType() instanceof StringType
            && cast.dataType() instanceof IntegralType
            && cast.getTagValue(Cast$.MODULE$.USER_SPECIFIED_CAST()).isEmpty()
        ? cast.child()
        : side;
  }
}
