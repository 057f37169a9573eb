package io.reservoir.spark.internal.rows;

import static io.reservoir.spark.internal.rows.Names.GROUP;
import static io.reservoir.spark.internal.rows.Names.ID_LUCK;
import static io.reservoir.spark.internal.rows.Names.INPUT_ROWS;
import static io.reservoir.spark.internal.rows.Names.K;
import static io.reservoir.spark.internal.rows.Names.POSITION;
import static io.reservoir.spark.internal.rows.Names.ROW;
import static io.reservoir.spark.internal.rows.Names.SIZE;
import static io.reservoir.spark.internal.rows.Names.TOTAL_WEIGHT;
import static io.reservoir.spark.internal.rows.Names.WEIGHT;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.lit;

import io.reservoir.spark.internal.catalyst.CaseClass;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.catalyst.Trees;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.SparkStrategy;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;

/**
 * A sample of any size, spread over tasks, from one read of the input.
 *
 * <p>{@link KeyRowsExec} gives each row its key. The shuffle then deals the rows out by group and
 * by a narrow range of keys, so that no task gets much of a large group, and {@link RankRowsExec}
 * keeps those that have fewer than k smaller keys in their group.
 */
public final class LargeSample extends LogicalPlan implements CaseClass {
  private final Step step;
  private final RowSpec spec;
  private final List<Attribute> output;
  private final LogicalPlan child;

  /** The node stands in a plan twice: before the shuffle, and after it. */
  public enum Step {
    KEY,
    RANK
  }

  /** Called by Spark, to copy the node. */
  public LargeSample(
      Step step, RowSpec spec, scala.collection.Seq<Attribute> output, LogicalPlan child) {
    this.step = step;
    this.spec = spec;
    this.output = Scala.list(output);
    this.child = child;
  }

  /** Returns the table of a {@link Drawn}. */
  static Dataset<Row> of(Dataset<Row> rows, RowSpec spec) {
    // The columns are in the order that KeyRowsExec reads and writes them.
    Dataset<Row> input =
        rows.select(
            col(ROW),
            col(GROUP),
            col(K),
            col(INPUT_ROWS),
            col(WEIGHT),
            spec.byId() ? col(ID_LUCK) : lit(0L),
            spec.replace() ? col(TOTAL_WEIGHT) : lit(0.0));
    Dataset<Row> dealt =
        over(input, Step.KEY, spec, GROUP, K, INPUT_ROWS, "key", "range")
            .repartition(col(GROUP), col("range"));
    // By the key alone where that will do, which Spark sorts by radix.
    Dataset<Row> runs =
        spec.keys() > 0
            ? dealt.sortWithinPartitions(GROUP, "key")
            : dealt.sortWithinPartitions("key");
    return over(runs, Step.RANK, spec, GROUP, K, POSITION, SIZE, INPUT_ROWS);
  }

  /** Adds a step whose columns are the row, which may be missing, and then numbers. */
  private static Dataset<Row> over(Dataset<Row> input, Step step, RowSpec spec, String... numbers) {
    List<Attribute> columns = new ArrayList<>();
    columns.add(Trees.attribute(ROW, input.schema().apply(ROW).dataType(), true));
    for (String name : numbers) {
      columns.add(Trees.attribute(name, DataTypes.LongType, false));
    }
    return SparkLine.dataFrame(
        input.sparkSession(),
        new LargeSample(step, spec, Scala.seq(columns), input.queryExecution().analyzed()));
  }

  /** Plans the node. */
  public static final class Strategy extends SparkStrategy {
    @Override
    public scala.collection.immutable.Seq<SparkPlan> apply(LogicalPlan plan) {
      if (!(plan instanceof LargeSample sample)) {
        return Scala.seq(List.of());
      }
      SparkPlan input = planLater(sample.child);
      return Scala.seq(
          List.of(
              sample.step == Step.KEY
                  ? new KeyRowsExec(sample.spec, sample.output(), input)
                  : new RankRowsExec(sample.output(), input)));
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
  public scala.collection.immutable.Seq<LogicalPlan> children() {
    return Scala.seq(List.of(child));
  }

  @SuppressWarnings("MissingOverride") // Overrides under Scala 2.12.
  public LogicalPlan withNewChildrenInternal(scala.collection.IndexedSeq<LogicalPlan> all) {
    return new LargeSample(step, spec, output(), all.head());
  }

  @SuppressWarnings("MissingOverride") // Overrides under Scala 2.13.
  public LogicalPlan withNewChildrenInternal(
      scala.collection.immutable.IndexedSeq<LogicalPlan> all) {
    return new LargeSample(step, spec, output(), all.head());
  }

  @Override
  public List<Object> fields() {
    return List.of(step, spec, output(), child);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return hasFieldsOf(other);
  }

  @Override
  public int hashCode() {
    return fields().hashCode();
  }
}
