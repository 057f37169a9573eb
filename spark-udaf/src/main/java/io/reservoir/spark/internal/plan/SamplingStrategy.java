package io.reservoir.spark.internal.plan;

import io.reservoir.spark.internal.aggregate.SampleAggregate;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import java.util.List;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.Aggregate;
import org.apache.spark.sql.catalyst.plans.logical.Expand;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Window;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;
import org.apache.spark.sql.execution.adaptive.LogicalQueryStage;
import org.apache.spark.sql.execution.aggregate.BaseAggregateExec;
import org.apache.spark.sql.execution.window.WindowExec;
import org.apache.spark.sql.internal.SQLConf;
import scala.collection.immutable.Seq;

/**
 * Plans aggregations and windows that sample. It lets Spark plan them, then numbers the rows and
 * swaps in the fast path for the step that reads them. Shuffle and final step stay Spark's own.
 *
 * <p>A strategy is the one late hook that both an extension and a running session offer, so every
 * way of loading Reservoir gives the same plan.
 */
public final class SamplingStrategy extends SparkStrategy {
  public static final String FAST_PATH = "spark.reservoir.fastPath.enabled";

  private final SparkSession spark;

  public SamplingStrategy(SparkSession spark) {
    this.spark = spark;
  }

  @Override
  public Seq<SparkPlan> apply(LogicalPlan plan) {
    if (!(plan instanceof Aggregate || plan instanceof Window)
        || Trees.findExpressions(plan, SampleAggregate.class).isEmpty()) {
      return Scala.seq(List.of());
    }
    boolean distinct = readsDistinctRows(plan);
    return Scala.seq(
        Scala.<SparkStrategy>list(spark.sessionState().planner().strategies()).stream()
            .filter(strategy -> !(strategy instanceof SamplingStrategy))
            .flatMap(strategy -> Scala.<SparkPlan>list(strategy.apply(plan)).stream())
            .limit(1)
            .map(physical -> Trees.rewrite(physical, node -> adapt(node, distinct)))
            .toList());
  }

  private static SparkPlan adapt(SparkPlan node, boolean distinct) {
    if (node instanceof WindowExec window) {
      SparkPlan numbered = number(node, Scala.list(window.partitionSpec()), false);
      return new ProjectExec(Scala.<NamedExpression>seq(Scala.list(node.output())), numbered);
    } else if (node instanceof BaseAggregateExec aggregate) {
      SparkPlan numbered = number(node, Scala.list(aggregate.groupingExpressions()), distinct);
      return fastPathIsOn() ? PartialSampleExec.replacing(numbered) : numbered;
    }
    return node;
  }

  private static SparkPlan number(SparkPlan node, List<?> groupKeys, boolean distinct) {
    RowNumbering numbering = new RowNumbering(groupKeys, distinct);
    SparkPlan lucky = numbering.addLuck(node);
    return numbering.needsProjection()
        ? lucky.mapChildren(input -> new ProjectExec(numbering.projection(input), input))
        : lucky;
  }

  /**
   * For several DISTINCT calls, or one with a FILTER, Spark drops the keyword. It groups copies of
   * the rows below instead, last by a column of its own named gid.
   */
  private static boolean readsDistinctRows(LogicalPlan plan) {
    LogicalPlan input = plan.children().head();
    while (input instanceof LogicalQueryStage stage) { // Adaptive execution plans again as it runs.
      input = stage.logicalPlan();
    }
    return input instanceof Aggregate below
        && below.child() instanceof Expand
        && below.groupingExpressions().nonEmpty()
        && below.groupingExpressions().last() instanceof Attribute last
        && last.name().equals("gid");
  }

  private static boolean fastPathIsOn() {
    String setting = SQLConf.get().getConfString(FAST_PATH, "true").trim();
    if (!setting.equalsIgnoreCase("true") && !setting.equalsIgnoreCase("false")) {
      throw new IllegalArgumentException(FAST_PATH + " must be true or false, but is " + setting);
    }
    return Boolean.parseBoolean(setting);
  }
}
