package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.UnaryExec;
import java.util.List;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.execution.SparkPlan;

/** Runs a {@link RowStep}, under whose name it shows in a plan. */
public final class RowStepExec extends UnaryExec {
  private static final long serialVersionUID = 1;

  private final RowStep step;

  /** Called by Spark, to copy the node. */
  public RowStepExec(RowStep step, scala.collection.Seq<Attribute> output, SparkPlan child) {
    super(output, child);
    this.step = step;
  }

  @Override
  public RDD<InternalRow> doExecute() {
    RDD<InternalRow> input = child.execute();
    return input.getNumPartitions() == 0 ? input : step.run(input, schema());
  }

  @Override
  public String nodeName() {
    return step.getClass().getSimpleName();
  }

  @Override
  public String simpleString(int maxFields) {
    return step.toString();
  }

  @Override
  public List<Object> fields() {
    return List.of(step, output(), child);
  }

  @Override
  protected SparkPlan withChild(SparkPlan newChild) {
    return new RowStepExec(step, output(), newChild);
  }
}
