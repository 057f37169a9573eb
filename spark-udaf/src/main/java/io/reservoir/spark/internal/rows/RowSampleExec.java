package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.CaseClass;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.rows.cuts.Cutting;
import io.reservoir.spark.internal.rows.run.Drawing;
import io.reservoir.spark.internal.rows.run.Wanted;
import io.reservoir.spark.internal.sql.sparse.Outcome;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Collectors;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.SQLExecution;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.apache.spark.sql.execution.metric.SQLMetrics;
import org.jspecify.annotations.Nullable;

/**
 * Gives the rows of a {@link Drawing}. Its child is the input. That runs only if its rows have to
 * be held, and is left out once they are. The passes over a steady input are plans of their own.
 */
public final class RowSampleExec extends SparkPlan implements CaseClass {
  private static final long serialVersionUID = 1;

  private static final Map<String, String> METRICS =
      Map.of(
          "passes",
          "passes over the input",
          "rowsRead",
          "input rows",
          "groups",
          "groups",
          "keysMoved",
          "keys moved",
          "numOutputRows",
          "number of output rows");

  final transient Work work;
  private final List<Attribute> output;
  private final List<SparkPlan> children;

  private transient @Nullable Map<String, SQLMetric> counters;

  /** What to give. Two that want the same of one drawing are equal. */
  record Work(Drawing drawing, String shown, LogicalPlan input, boolean perBatch, Wanted wanted) {
    @Override
    public boolean equals(@Nullable Object other) {
      return other instanceof Work work && drawing == work.drawing && wanted.equals(work.wanted);
    }

    @Override
    public int hashCode() {
      return System.identityHashCode(drawing);
    }

    @Override
    public String toString() {
      return shown + drawing.outcome().map(Outcome::toString).orElse("");
    }
  }

  /** Called by Spark, to copy the node. */
  public RowSampleExec(
      Work work, scala.collection.Seq<Attribute> output, scala.collection.Seq<SparkPlan> children) {
    this.work = work;
    this.output = Scala.list(output);
    this.children = Scala.list(children);
  }

  @Override
  public RDD<InternalRow> doExecute() {
    SparkSession spark = session();
    return spark.withActive(
        () -> {
          work.drawing
              .draw(spark, work.input, children.isEmpty() ? null : children.get(0), work.perBatch)
              .ifPresent(this::count);
          counter("passes").add(1);
          SQLMetrics.postDriverMetricUpdates(
              sparkContext(),
              sparkContext().getLocalProperty(SQLExecution.EXECUTION_ID_KEY()),
              Scala.seq(List.copyOf(counters().values())));
          SQLMetric rows = counter("numOutputRows");
          return work.drawing
              .rows(work.wanted)
              .map(
                  row -> {
                    rows.add(1);
                    return row;
                  })
              .rdd()
              .retag(InternalRow.class);
        });
  }

  private void count(Cutting cuts) {
    counter("passes").add(cuts.passes);
    counter("rowsRead").add(cuts.figures.rows());
    counter("groups").add(cuts.figures.groups());
    counter("keysMoved").add(cuts.figures.keysMoved());
  }

  @Override
  public scala.collection.immutable.Map<String, SQLMetric> metrics() {
    return Scala.map(counters());
  }

  private SQLMetric counter(String name) {
    return Objects.requireNonNull(counters().get(name));
  }

  private synchronized Map<String, SQLMetric> counters() {
    if (counters == null) {
      counters =
          METRICS.entrySet().stream()
              .collect(
                  Collectors.toMap(
                      Map.Entry::getKey,
                      each -> SQLMetrics.createMetric(sparkContext(), each.getValue())));
    }
    return counters;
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
  public scala.collection.immutable.Seq<SparkPlan> children() {
    return Scala.seq(children);
  }

  @SuppressWarnings("MissingOverride") // Overrides under Scala 2.12.
  public SparkPlan withNewChildrenInternal(scala.collection.IndexedSeq<SparkPlan> all) {
    return new RowSampleExec(work, output(), all);
  }

  @SuppressWarnings("MissingOverride") // Overrides under Scala 2.13.
  public SparkPlan withNewChildrenInternal(scala.collection.immutable.IndexedSeq<SparkPlan> all) {
    return new RowSampleExec(work, output(), all);
  }

  @Override
  public String nodeName() {
    return "ReservoirRows";
  }

  @Override
  public String simpleString(int maxFields) {
    return nodeName()
        + " "
        + work
        + (work.wanted.parts() == null ? "" : ", only " + work.wanted.parts());
  }

  @Override
  public List<Object> fields() {
    return Arrays.asList(work, output(), children());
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
