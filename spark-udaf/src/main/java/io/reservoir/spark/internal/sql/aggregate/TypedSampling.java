package io.reservoir.spark.internal.sql.aggregate;

import java.util.Optional;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.expressions.Aggregator;
import org.jspecify.annotations.Nullable;

/** The typed Aggregators, as the planner knows them. */
public abstract class TypedSampling<T, B, R> extends Aggregator<T, B, R> implements Cloneable {
  private static final long serialVersionUID = 1;

  private ObjectSampler<T> objects;
  private transient @Nullable TypedSampling<T, B, R> forStaticRows;

  protected TypedSampling(ObjectSampler<T> objects) {
    this.objects = objects;
  }

  protected final ObjectSampler<T> objects() {
    return objects;
  }

  /**
   * Returns the SQL function that draws this sample of some objects, none null, if there is one.
   */
  public final Optional<SampleAggregate> asSql(Expression object) {
    return objects.asSql(object);
  }

  /** Returns whether the objects are made of several columns, and so are never null. */
  public final boolean isStruct() {
    return objects.isStruct();
  }

  public final boolean isById() {
    return objects.spec().byId();
  }

  /**
   * Returns a copy for rows that are no micro-batch's, even if a stream is running. It is always
   * the same one, so that Spark can tell two equal plans.
   */
  public final synchronized TypedSampling<T, B, R> forStaticRows() {
    if (forStaticRows == null) {
      forStaticRows = copyForStaticRows();
    }
    return forStaticRows;
  }

  private TypedSampling<T, B, R> copyForStaticRows() {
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
