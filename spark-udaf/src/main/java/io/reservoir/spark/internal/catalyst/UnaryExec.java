package io.reservoir.spark.internal.catalyst;

import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.execution.SparkPlan;
import org.jspecify.annotations.Nullable;
import scala.collection.immutable.Seq;

/** A physical operator with one child. Spark copies it through its one public constructor. */
public abstract class UnaryExec extends SparkPlan implements CaseClass {
  private static final long serialVersionUID = 1;

  protected final SparkPlan child;

  private final List<Attribute> output;

  protected UnaryExec(scala.collection.Seq<Attribute> output, SparkPlan child) {
    this.output = Scala.list(output);
    this.child = child;
  }

  /** Returns a copy with another child. */
  protected abstract SparkPlan withChild(SparkPlan newChild);

  @Override
  public final Seq<Attribute> output() {
    return Scala.seq(output);
  }

  @Override
  public final AttributeSet producedAttributes() {
    return outputSet().filter(attribute -> !child.outputSet().contains(attribute));
  }

  @Override
  public final Seq<SparkPlan> children() {
    return Scala.seq(List.of(child));
  }

  @SuppressWarnings("MissingOverride") // Overrides under Scala 2.12.
  public final SparkPlan withNewChildrenInternal(scala.collection.IndexedSeq<SparkPlan> all) {
    return withChild(all.head());
  }

  @SuppressWarnings("MissingOverride") // Overrides under Scala 2.13.
  public final SparkPlan withNewChildrenInternal(
      scala.collection.immutable.IndexedSeq<SparkPlan> all) {
    return withChild(all.head());
  }

  @Override
  public final boolean equals(@Nullable Object other) {
    return hasFieldsOf(other);
  }

  @Override
  public final int hashCode() {
    return fields().hashCode();
  }
}
