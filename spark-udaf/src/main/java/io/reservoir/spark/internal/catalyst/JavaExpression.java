package io.reservoir.spark.internal.catalyst;

import java.io.Serializable;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.jspecify.annotations.Nullable;
import scala.collection.immutable.Seq;

/** An expression whose children are a Java list. */
public abstract class JavaExpression extends Expression implements CaseClass, Serializable {
  private static final long serialVersionUID = 1;

  protected final List<Expression> inputs;
  private final Seq<Expression> children;

  protected JavaExpression(List<? extends Expression> inputs) {
    this.inputs = List.copyOf(inputs);
    this.children = Scala.seq(inputs);
  }

  /** Returns a copy with other children. */
  protected abstract Expression withInputs(List<Expression> newInputs);

  @Override
  public final Seq<Expression> children() {
    return children;
  }

  @SuppressWarnings("MissingOverride") // Overrides under Scala 2.12.
  public final Expression withNewChildrenInternal(scala.collection.IndexedSeq<Expression> all) {
    return withInputs(Scala.list(all));
  }

  @SuppressWarnings("MissingOverride") // Overrides under Scala 2.13.
  public final Expression withNewChildrenInternal(
      scala.collection.immutable.IndexedSeq<Expression> all) {
    return withInputs(Scala.list(all));
  }

  @Override
  @SuppressWarnings({"unchecked", "rawtypes"})
  public final scala.collection.immutable.List jsonFields() {
    return describedInJson();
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
