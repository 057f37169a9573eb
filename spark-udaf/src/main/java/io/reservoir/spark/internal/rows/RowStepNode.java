package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.catalyst.UnaryPlan;
import io.reservoir.spark.internal.iceberg.IcebergScan;
import io.reservoir.spark.internal.sql.plan.MicroBatches;
import java.util.List;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;

/** A {@link RowStep} in a logical plan. */
public final class RowStepNode extends UnaryPlan {
  private final RowStep step;
  private final List<Attribute> output;

  /** Called by Spark, to copy the node. */
  public RowStepNode(RowStep step, scala.collection.Seq<Attribute> output, LogicalPlan child) {
    super(child);
    this.step = step;

    this.output = Scala.list(output);
  }

  static Dataset<Row> over(Dataset<Row> input, RowStep step, List<Attribute> output) {
    return SparkLine.dataFrame(
        input.sparkSession(),
        new RowStepNode(step, Scala.seq(output), input.queryExecution().analyzed()));
  }

  /** Plans the node. */
  public static final class Strategy extends SparkStrategy {
    private final SparkSession spark;

    public Strategy(SparkSession spark) {
      this.spark = spark;
    }

    @Override
    public scala.collection.immutable.Seq<SparkPlan> apply(LogicalPlan plan) {
      if (!(plan instanceof RowStepNode node)) {
        return Scala.seq(List.of());
      }
      IcebergScan.settleAll(node.child);
      RowStep step = node.step.perBatch(MicroBatches.mayReach(node.child, spark));
      return Scala.seq(List.of(new RowStepExec(step, node.output(), planLater(node.child))));
    }
  }

  @Override
  public scala.collection.immutable.Seq<Attribute> output() {
    return Scala.seq(output);
  }

  @Override
  public AttributeSet producedAttributes() {
    return outputSet();
  }

  @Override
  public AttributeSet references() {
    return child.outputSet();
  }

  @Override
  protected LogicalPlan withChild(LogicalPlan newChild) {
    return new RowStepNode(step, output(), newChild);
  }

  @Override
  public List<Object> fields() {
    return List.of(step, output(), child);
  }
}
