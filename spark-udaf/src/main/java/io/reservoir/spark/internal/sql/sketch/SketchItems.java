package io.reservoir.spark.internal.sql.sketch;

import io.reservoir.core.internal.Estimator;
import io.reservoir.core.internal.KeyedReservoir;
import java.util.Arrays;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;

/** {@code reservoir_sketch_items(sketch)}. */
public final class SketchItems extends SketchReader {
  public static final String NAME = "reservoir_sketch_items";
  private static final long serialVersionUID = 1;

  public SketchItems(List<Expression> inputs) {
    super(NAME, inputs);
  }

  @Override
  Object answer(Sketch sketch, InternalRow row) {
    KeyedReservoir<byte[]> sorted = sketch.reservoir();
    Object[] items = new Object[sorted.sampleSize()];
    Arrays.setAll(
        items,
        i ->
            SketchFormat.struct(
                format().items().value(sorted, i),
                sorted.weight(i),
                Estimator.probability(sorted, i)));
    return new GenericArrayData(items);
  }

  @Override
  public DataType dataType() {
    return DataTypes.createArrayType(
        new StructType()
            .add("value", format().items().type(), false)
            .add("weight", DataTypes.DoubleType, false)
            .add("probability", DataTypes.DoubleType, false),
        false);
  }

  @Override
  protected Expression withInputs(List<Expression> newInputs) {
    return new SketchItems(newInputs);
  }
}
