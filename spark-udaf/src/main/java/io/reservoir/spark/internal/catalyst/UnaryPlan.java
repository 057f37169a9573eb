package io.reservoir.spark.internal.catalyst;

import java.util.List;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.jspecify.annotations.Nullable;
import scala.collection.immutable.Seq;

/** A logical operator with one child. Spark copies it through its one public constructor. */
public abstract class UnaryPlan extends LogicalPlan implements CaseClass {
  public final LogicalPlan child;

  protected UnaryPlan(LogicalPlan child) {
    this.child = child;
  }

  /** Returns a copy with another child. */
  protected abstract LogicalPlan withChild(LogicalPlan newChild);

  @Override
  public final Seq<LogicalPlan> children() {
    return Scala.seq(List.of(child));
  }

  @SuppressWarnings("MissingOverride") // Overrides under Scala 2.12.
  public final LogicalPlan withNewChildrenInternal(scala.collection.IndexedSeq<LogicalPlan> all) {
    return withChild(all.head());
  }

  @SuppressWarnings("MissingOverride") // Overrides under Scala 2.13.
  public final LogicalPlan withNewChildrenInternal(
      scala.collection.immutable.IndexedSeq<LogicalPlan> all) {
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
