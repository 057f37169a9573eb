package io.reservoir.spark.internal.aggregate;

import org.apache.spark.sql.expressions.Aggregator;

/** The typed Aggregators, as the planner knows them. */
public abstract class TypedSampling<T, B, R> extends Aggregator<T, B, R> implements Cloneable {
  private static final long serialVersionUID = 1;

  private ObjectSampler<T> objects;

  protected TypedSampling(ObjectSampler<T> objects) {
    this.objects = objects;
  }

  protected final ObjectSampler<T> objects() {
    return objects;
  }

  public final boolean isById() {
    return objects.spec().byId();
  }

  /** Returns a copy for rows that are no micro-batch's, even if a stream is running. */
  public final TypedSampling<T, B, R> forStaticRows() {
    try {
      @SuppressWarnings("unchecked")
      TypedSampling<T, B, R> copy = (TypedSampling<T, B, R>) clone();
      copy.objects = objects.forStaticRows();
      return copy;
    } catch (CloneNotSupportedException impossible) {
      throw new AssertionError(impossible);
    }
  }
}
