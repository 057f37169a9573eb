package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.Failures;
import io.reservoir.spark.internal.catalyst.Scala;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.FunctionIdentifier;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.ExpressionInfo;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import scala.Tuple3;

/**
 * The row sampler as a table function, which is how the Python package reaches it without a JVM of
 * its own. It is not for users: its arguments may change with any release.
 *
 * <p>They are the name of a view that holds the columns of a {@link RowSpec}, that spec's fields in
 * order, and then each split's name and share. With splits, the last column names each row's.
 */
public final class RowsFunction {
  private static final String NAME = "reservoir_internal_rows";
  private static final int FIRST_SPLIT = 8;

  private RowsFunction() {}

  public static void inject(SparkSessionExtensions extensions) {
    extensions.injectTableFunction(
        new Tuple3<>(
            new FunctionIdentifier(NAME),
            new ExpressionInfo(RowsFunction.class.getName(), NAME),
            given -> {
              try {
                return plan(
                    Scala.<Expression>list(given).stream()
                        .map(a -> a.eval(null).toString())
                        .toList());
              } catch (IllegalArgumentException bad) {
                throw Failures.atAnalysis("sample", String.valueOf(bad.getMessage()));
              }
            }));
  }

  private static LogicalPlan plan(List<String> arguments) {
    RowSpec spec =
        new RowSpec(
            RowSpec.Size.valueOf(arguments.get(1)),
            Long.parseLong(arguments.get(2)),
            Integer.parseInt(arguments.get(3)),
            Long.parseLong(arguments.get(4)),
            Boolean.parseBoolean(arguments.get(5)),
            Boolean.parseBoolean(arguments.get(6)),
            Boolean.parseBoolean(arguments.get(7)));
    Map<String, Double> shares = new HashMap<>();
    for (int i = FIRST_SPLIT; i < arguments.size(); i += 2) {
      shares.put(arguments.get(i), Double.valueOf(arguments.get(i + 1)));
    }
    Drawn drawn = new RowPlan(SparkSession.active().table(arguments.get(0)), spec).draw();
    return (shares.isEmpty() ? drawn.rows() : drawn.split(shares).rowsWithSplit("split"))
        .queryExecution()
        .analyzed();
  }
}
