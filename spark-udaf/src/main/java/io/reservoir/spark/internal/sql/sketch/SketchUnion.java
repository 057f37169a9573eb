package io.reservoir.spark.internal.sql.sketch;

import io.reservoir.spark.internal.catalyst.Failures;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.types.DataType;
import org.jspecify.annotations.Nullable;

/** {@code reservoir_union(a, b)}. */
public final class SketchUnion extends SketchReader {
  public static final String NAME = "reservoir_union";
  private static final long serialVersionUID = 1;

  public SketchUnion(List<Expression> inputs) {
    super(NAME, inputs);
  }

  @Override
  @Nullable Sketch sketchOf(InternalRow row) {
    Sketch a = super.sketchOf(row);
    Sketch b = read(inputs.get(1).eval(row));
    return Failures.naming(NAME, () -> Sketch.union(a, b));
  }

  @Override
  Object answer(Sketch sketch, InternalRow row) {
    return Failures.naming(NAME, () -> format().writeUnion(sketch));
  }

  @Override
  public DataType dataType() {
    return format().type();
  }

  @Override
  protected Expression withInputs(List<Expression> newInputs) {
    return new SketchUnion(newInputs);
  }
}
