package io.reservoir.spark.internal.input;

import io.reservoir.spark.internal.catalyst.Scala;
import java.io.Serializable;
import java.util.List;
import java.util.TreeMap;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.mapreduce.Job;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.datasources.FileFormat;
import org.apache.spark.sql.execution.datasources.OutputWriterFactory;
import org.apache.spark.sql.execution.datasources.PartitionedFile;
import org.apache.spark.sql.sources.Filter;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.util.SerializableConfiguration;
import scala.Function1;
import scala.Option;
import scala.Tuple2;
import scala.collection.Iterator;
import scala.collection.immutable.Map;
import scala.collection.immutable.Seq;

/**
 * Plugs the job's text readers into Spark, which then lists the files, finds and prunes partition
 * folders, and deals out the slices. Each method with a {@code Seq} is here once for each Scala.
 */
@SuppressWarnings("MissingOverride")
public final class TextSource implements FileFormat {
  @Override
  public boolean isSplitable(SparkSession spark, Map<String, String> options, Path path) {
    return !parse(options).whole();
  }

  public Function1<PartitionedFile, Iterator<InternalRow>> buildReader(
      SparkSession spark,
      StructType data,
      StructType partitions,
      StructType required,
      scala.collection.Seq<Filter> filters,
      Map<String, String> options,
      Configuration hadoop) {
    TextOptions parsed = parse(options);
    SliceRows.Columns columns =
        new SliceRows.Columns(
            List.of(data.fieldNames()),
            List.of(partitions.fieldNames()),
            List.of(required.fieldNames()));
    Broadcast<SerializableConfiguration> shared =
        JavaSparkContext.fromSparkContext(spark.sparkContext())
            .broadcast(new SerializableConfiguration(hadoop));
    return (Function1<PartitionedFile, Iterator<InternalRow>> & Serializable)
        slice -> SliceRows.of(slice, shared.value().value(), parsed, columns);
  }

  public Function1<PartitionedFile, Iterator<InternalRow>> buildReader(
      SparkSession spark,
      StructType data,
      StructType partitions,
      StructType required,
      Seq<Filter> filters,
      Map<String, String> options,
      Configuration hadoop) {
    return buildReader(
        spark, data, partitions, required, (scala.collection.Seq<Filter>) filters, options, hadoop);
  }

  // The job always states the schema.
  public Option<StructType> inferSchema(
      SparkSession spark, Map<String, String> options, scala.collection.Seq<FileStatus> files) {
    return Option.empty();
  }

  public Option<StructType> inferSchema(
      SparkSession spark, Map<String, String> options, Seq<FileStatus> files) {
    return Option.empty();
  }

  @Override
  public OutputWriterFactory prepareWrite(
      SparkSession spark, Job job, Map<String, String> options, StructType data) {
    throw new UnsupportedOperationException("this source only reads");
  }

  @Override
  public String toString() {
    return "ReservoirText";
  }

  private static TextOptions parse(Map<String, String> options) {
    java.util.Map<String, String> given = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    Scala.<Tuple2<String, String>>list(options)
        .forEach(option -> given.put(option._1(), option._2()));
    return TextOptions.of(given);
  }
}
