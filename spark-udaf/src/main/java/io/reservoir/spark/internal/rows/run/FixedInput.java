package io.reservoir.spark.internal.rows.run;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.iceberg.IcebergScan;
import java.util.ArrayList;
import java.util.List;
import java.util.function.UnaryOperator;
import org.apache.spark.Partition;
import org.apache.spark.TaskContext;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Range;
import org.apache.spark.sql.execution.datasources.FilePartition;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;
import scala.Option;

/**
 * An input that is read several times, in some of its columns, and always in the same partitions.
 */
final class FixedInput {
  final SparkSession spark;
  private volatile LogicalPlan plan;

  /** Spark divides files by the cores that it has at the time. The first division stays. */
  private Partition @Nullable [] files;

  /** Takes a plan that is {@link Steady}, or the rows of an RDD. */
  FixedInput(SparkSession spark, LogicalPlan steady) {
    this.spark = spark;
    IcebergScan.settleAll(steady);
    String cores =
        spark.sessionState().conf().getConfString("spark.sql.leafNodeDefaultParallelism", null);
    int slices =
        cores == null ? spark.sparkContext().defaultParallelism() : Integer.parseInt(cores.trim());
    plan =
        Trees.rewrite(
            steady,
            node ->
                node instanceof Range range && range.numSlices().isEmpty()
                    ? Trees.withField(node, range.numSlices(), Option.apply(slices))
                    : node);
  }

  List<Attribute> columns() {
    return Scala.list(plan.output());
  }

  /** Has the rows held, in the partitions that they have had, so that their files may go. */
  synchronized void hold() {
    StructType type = Frames.typeOf(columns());
    Dataset<Row> held =
        Frames.of(spark, Held.of(read(columns(), rows -> rows).rdd(), type, true), type);
    List<NamedExpression> same = new ArrayList<>();
    columns()
        .forEach(
            column ->
                same.add(
                    Trees.alias(
                        Frames.columns(held).get(same.size()), column.name(), column.exprId())));
    plan = new Project(Scala.seq(same), held.queryExecution().analyzed());
  }

  /** Returns the input as a DataFrame, for queries that do not depend on its partitions. */
  Dataset<Row> frame() {
    return SparkLine.dataFrame(spark, plan);
  }

  /** Reads what some columns need, and runs some steps on them that the optimizer does not see. */
  JavaRDD<InternalRow> read(
      List<? extends NamedExpression> columns, UnaryOperator<LogicalPlan> steps) {
    return run(steps.apply(narrow(columns)));
  }

  /** Returns an optimized plan of some columns. */
  LogicalPlan narrow(List<? extends NamedExpression> columns) {
    return IcebergScan.narrowAll(
        spark.sessionState().optimizer().execute(new Project(Scala.seq(columns), plan)));
  }

  /** Runs a plan that was made from one of {@link #narrow}, as it stands. */
  JavaRDD<InternalRow> run(LogicalPlan steps) {
    return divided(SparkLine.prepare(spark, steps).execute());
  }

  /** Returns what such a plan gives, in this input's partitions. */
  synchronized <T> JavaRDD<T> divided(RDD<T> read) {
    if (Trees.find(plan, LogicalRelation.class).isEmpty()) {
      return read.toJavaRDD();
    } else if (files == null) {
      files = read.partitions();
    }
    return new Divided<>(read, files).toJavaRDD();
  }

  /** A scan of files, which reads whichever of them a partition names. */
  private static final class Divided<T> extends RDD<T> {
    private static final long serialVersionUID = 1;

    private final RDD<T> scan;
    private final transient Partition[] files;

    Divided(RDD<T> scan, Partition[] files) {
      super(scan.context(), Scala.seq(List.of()), scan.elementClassTag());
      this.scan = scan;
      this.files = files;
      // An RDD takes its parents to a task only once it has been asked for them.
      for (RDD<?> step = scan; step.dependencies().nonEmpty(); ) {
        step = step.dependencies().head().rdd();
      }
    }

    @Override
    public Partition[] getPartitions() {
      return files;
    }

    @Override
    public scala.collection.immutable.Seq<String> getPreferredLocations(Partition partition) {
      return Scala.seq(
          List.of(
              partition.getClass() == FilePartition.class
                  ? ((FilePartition) partition).preferredLocations()
                  : new String[0]));
    }

    @Override
    public scala.collection.Iterator<T> compute(Partition partition, TaskContext task) {
      return scan.compute(partition, task);
    }
  }
}
