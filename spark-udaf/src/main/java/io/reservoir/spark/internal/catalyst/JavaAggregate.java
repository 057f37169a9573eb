package io.reservoir.spark.internal.catalyst;

import java.io.Serializable;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.aggregate.ImperativeAggregate;
import org.apache.spark.sql.catalyst.expressions.aggregate.TypedImperativeAggregate;
import org.jspecify.annotations.Nullable;
import scala.collection.immutable.Seq;

/** An aggregate function whose children are a Java list, and whose buffer is an object. */
public abstract class JavaAggregate<B> extends TypedImperativeAggregate<B>
    implements CaseClass, Serializable {
  private static final long serialVersionUID = 1;

  protected final List<Expression> inputs;
  protected final Offsets offsets;

  /** Where the function's buffer lies in the rows that Spark updates and merges. */
  public record Offsets(int mutable, int input) implements Serializable {
    public static final Offsets NONE = new Offsets(0, 0);
  }

  protected JavaAggregate(List<? extends Expression> inputs, Offsets offsets) {
    this.inputs = List.copyOf(inputs);
    this.offsets = offsets;
  }

  /** Returns a copy with other children and offsets. */
  protected abstract JavaAggregate<B> copy(List<Expression> newInputs, Offsets newOffsets);

  @Override
  public final Seq<Expression> children() {
    return Scala.seq(inputs);
  }

  @SuppressWarnings("MissingOverride") // Overrides under Scala 2.12.
  public final Expression withNewChildrenInternal(scala.collection.IndexedSeq<Expression> all) {
    return copy(Scala.list(all), offsets);
  }

  @SuppressWarnings("MissingOverride") // Overrides under Scala 2.13.
  public final Expression withNewChildrenInternal(
      scala.collection.immutable.IndexedSeq<Expression> all) {
    return copy(Scala.list(all), offsets);
  }

  @Override
  public final int mutableAggBufferOffset() {
    return offsets.mutable();
  }

  @Override
  public final int inputAggBufferOffset() {
    return offsets.input();
  }

  @Override
  public final ImperativeAggregate withNewMutableAggBufferOffset(int offset) {
    return copy(inputs, new Offsets(offset, offsets.input()));
  }

  @Override
  public final ImperativeAggregate withNewInputAggBufferOffset(int offset) {
    return copy(inputs, new Offsets(offsets.mutable(), offset));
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
