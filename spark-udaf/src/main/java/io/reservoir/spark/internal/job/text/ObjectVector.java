package io.reservoir.spark.internal.job.text;

import java.util.Objects;
import java.util.function.IntFunction;
import org.apache.spark.sql.execution.vectorized.ConstantColumnVector;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;

/** A column whose values are made when they are read: records, text, and the values of folders. */
final class ObjectVector extends ConstantColumnVector {
  private final IntFunction<@Nullable Object> values;
  private final boolean isRecord;

  /** Spark's class stands in for the getters of the types that text never has. */
  ObjectVector(DataType type, IntFunction<@Nullable Object> values) {
    super(0, type);
    this.values = values;
    this.isRecord = type instanceof BinaryType;
  }

  @Override
  public boolean hasNull() {
    return !isRecord;
  }

  @Override
  public boolean isNullAt(int row) {
    return !isRecord && values.apply(row) == null;
  }

  @Override
  public int getInt(int row) {
    return (Integer) Objects.requireNonNull(values.apply(row));
  }

  @Override
  public long getLong(int row) {
    return (Long) Objects.requireNonNull(values.apply(row));
  }

  @Override
  public @Nullable UTF8String getUTF8String(int row) {
    return (UTF8String) values.apply(row);
  }

  @Override
  public byte @Nullable [] getBinary(int row) {
    return (byte[]) values.apply(row);
  }
}
