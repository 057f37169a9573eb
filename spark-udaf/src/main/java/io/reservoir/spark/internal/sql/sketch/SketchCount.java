package io.reservoir.spark.internal.sql.sketch;

import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;

/** {@code reservoir_sketch_count(sketch)}. */
public final class SketchCount extends SketchReader {
  public static final String NAME = "reservoir_sketch_count";
  private static final long serialVersionUID = 1;

  public SketchCount(List<Expression> inputs) {
    super(NAME, inputs);
  }

  @Override
  Object answer(Sketch sketch, InternalRow row) {
    return sketch.reservoir().count();
  }

  @Override
  public DataType dataType() {
    return DataTypes.LongType;
  }

  @Override
  protected Expression withInputs(List<Expression> newInputs) {
    return new SketchCount(newInputs);
  }
}
