package io.reservoir.spark.internal.aggregate;

import io.reservoir.core.internal.Ids;
import io.reservoir.core.internal.KeyedReservoir;
import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.value.ObjectCodec;
import io.reservoir.spark.internal.value.RowLuck;
import java.io.Serializable;
import org.apache.spark.TaskContext;
import org.apache.spark.api.java.function.DoubleFunction;
import org.apache.spark.api.java.function.MapFunction;
import org.jspecify.annotations.Nullable;

/**
 * Feeds JVM objects to reservoirs, for the typed Aggregator. Each task has its own copy, which
 * numbers the task's objects across all groups. An object is encoded only if it may be kept.
 */
public final class ObjectSampler<T> implements Serializable {
  private static final long serialVersionUID = 1;

  private final SampleSpec spec;
  private final Sampler sampler;
  private final ObjectCodec<T> codec;
  private final Extractors<T> extractors;
  private transient long stream;
  private transient long position;

  /** The user's functions of an object. Each is there exactly if the spec asks for it. */
  public record Extractors<T>(
      @Nullable MapFunction<T, Integer> k,
      @Nullable DoubleFunction<T> weight,
      @Nullable MapFunction<T, Object> id)
      implements Serializable {}

  public ObjectSampler(SampleSpec spec, ObjectCodec<T> codec, Extractors<T> extractors) {
    this.spec = spec;
    this.sampler = new Sampler(spec, codec.type());
    this.codec = codec;
    this.extractors = extractors;
  }

  public Sampler sampler() {
    return sampler;
  }

  /** Takes one object, in the steps of {@link SampleAggregate#update}. */
  public void add(KeyedReservoir<byte[]> reservoir, @Nullable T object) {
    if (object == null) {
      return;
    }
    try {
      double weight = extractors.weight == null ? 1 : extractors.weight.call(object);
      if (!sampler.isDrawable(weight)) {
        return;
      }
      if (extractors.k != null) {
        sampler.requireK(reservoir, extractors.k.call(object));
      }
      long luck =
          extractors.id == null ? nextLuck() : Ids.luck(spec.seed(), extractors.id.call(object));
      if (!reservoir.mayAdmit(luck, weight) && !codec.mayEncodeAsNull()) {
        reservoir.addToCount(1);
        return;
      }
      Object value = codec.encode(object);
      if (value != null) { // Scala's None encodes as NULL, and is skipped like null.
        reservoir.addToCount(1);
        sampler.items().offer(reservoir, luck, weight, value);
      }
    } catch (RuntimeException e) {
      throw e;
    } catch (Exception e) {
      throw new IllegalStateException("a function given to ReservoirAggregator failed", e);
    }
  }

  private long nextLuck() {
    if (position == 0) {
      // A seed drawn when the aggregator was made would repeat in every query that uses it.
      long seed = spec.seeding() == SampleSpec.Seeding.DRAWN ? Luck.freshSeed() : spec.seed();
      stream = RowLuck.stream(seed, TaskContext.getPartitionId());
    }
    return Luck.at(stream, position++);
  }
}
