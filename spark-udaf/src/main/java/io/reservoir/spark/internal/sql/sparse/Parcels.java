package io.reservoir.spark.internal.sql.sparse;

import java.util.List;
import org.apache.spark.SparkContext;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.util.Utils;

/** Objects as bytes, which Kryo knows without being told. */
final class Parcels {
  private Parcels() {}

  static byte[] of(Object content) {
    return Utils.serialize(content);
  }

  /** A lake's classes may be in a jar that only the task's loader sees. */
  @SuppressWarnings("TypeParameterUnusedInFormals")
  static <T> T open(byte[] parcel) {
    return Utils.deserialize(parcel, Utils.getContextOrSparkClassLoader());
  }

  /** Returns a partition for each of some objects. */
  static JavaRDD<byte[]> spread(List<?> contents, SparkContext spark) {
    return JavaSparkContext.fromSparkContext(spark)
        .parallelize(contents.stream().map(Parcels::of).toList(), contents.size());
  }
}
