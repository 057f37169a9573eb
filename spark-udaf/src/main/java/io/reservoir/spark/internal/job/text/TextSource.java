package io.reservoir.spark.internal.job.text;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.job.files.Folders;
import io.reservoir.spark.internal.job.input.Input;
import java.io.IOException;
import java.io.InputStream;
import java.io.Serializable;
import java.io.UncheckedIOException;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.mapreduce.Job;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.execution.datasources.FileFormat;
import org.apache.spark.sql.execution.datasources.OutputWriterFactory;
import org.apache.spark.sql.execution.datasources.PartitionedFile;
import org.apache.spark.sql.sources.Filter;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.apache.spark.util.SerializableConfiguration;
import org.jspecify.annotations.Nullable;
import scala.Function1;
import scala.Option;
import scala.collection.Iterator;
import scala.collection.immutable.Map;
import scala.collection.immutable.Seq;

/**
 * Plugs the job's text readers into Spark, which then prunes folders and deals out the slices. Each
 * method with a {@code Seq} is here once for each Scala.
 */
@SuppressWarnings("MissingOverride")
final class TextSource implements FileFormat, Serializable {
  private static final long serialVersionUID = 1;
  private static final String FIELD = "_reservoir_";

  private final TextOptions options;
  private final Reading reading;

  /** How a format finds its records. */
  interface Reading extends Serializable {
    /** Opens the records of a slice, with some of the table's columns. */
    Records open(TextFile file, InputStream slice, boolean isTop, boolean isWholeFile, int[] wanted)
        throws IOException;

    /** Returns the number of fields in a {@link Packed} record. */
    default int width() {
      return 1;
    }
  }

  private TextSource(TextOptions options, Reading reading) {
    this.options = options;
    this.reading = reading;
  }

  /** Opens files as some of their columns, by number and as text, then the record, then folders. */
  static Dataset<Row> open(
      Folders files, TextOptions options, Reading reading, IntStream columns, StructType folders) {
    Stream<StructField> fields =
        columns.mapToObj(i -> DataTypes.createStructField(FIELD + i, DataTypes.StringType, true));
    StructField record = DataTypes.createStructField(Input.RECORD, DataTypes.BinaryType, false);
    StructType type =
        new StructType(Stream.concat(fields, Stream.of(record)).toArray(StructField[]::new));
    return files.open(new TextSource(options, reading), type, folders, file -> file);
  }

  @Override
  public boolean isSplitable(SparkSession spark, Map<String, String> unused, Path path) {
    return !options.whole();
  }

  @Override
  public boolean supportBatch(SparkSession spark, StructType type) {
    return true;
  }

  public Function1<PartitionedFile, Iterator<InternalRow>> buildReaderWithPartitionValues(
      SparkSession spark,
      StructType data,
      StructType folders,
      StructType required,
      scala.collection.Seq<Filter> filters,
      Map<String, String> given,
      Configuration hadoop) {
    boolean inBatches = Boolean.parseBoolean(given.apply(FileFormat.OPTION_RETURNING_BATCH()));
    int[] columns =
        Arrays.stream(required.fieldNames())
            .mapToInt(
                name ->
                    name.equals(Input.RECORD)
                        ? -1
                        : Integer.parseInt(name.substring(FIELD.length())))
            .toArray();
    StructType type = Frames.joined(required, folders);
    Broadcast<SerializableConfiguration> shared =
        JavaSparkContext.fromSparkContext(spark.sparkContext())
            .broadcast(new SerializableConfiguration(hadoop));
    return (Function1<PartitionedFile, Iterator<InternalRow>> & Serializable)
        slice -> {
          Iterator<ColumnarBatch> batches =
              batches(slice, shared.value().value(), columns, folders);
          @SuppressWarnings("unchecked") // As Spark's own formats hand batches over.
          Iterator<InternalRow> disguised = (Iterator<InternalRow>) (Iterator<?>) batches;
          return inBatches ? disguised : rows(batches, type);
        };
  }

  public Function1<PartitionedFile, Iterator<InternalRow>> buildReaderWithPartitionValues(
      SparkSession spark,
      StructType data,
      StructType folders,
      StructType required,
      Seq<Filter> filters,
      Map<String, String> given,
      Configuration hadoop) {
    return buildReaderWithPartitionValues(
        spark, data, folders, required, (scala.collection.Seq<Filter>) filters, given, hadoop);
  }

  // The job always states the schema.
  public Option<StructType> inferSchema(
      SparkSession spark, Map<String, String> given, scala.collection.Seq<FileStatus> files) {
    return Option.empty();
  }

  public Option<StructType> inferSchema(
      SparkSession spark, Map<String, String> given, Seq<FileStatus> files) {
    return Option.empty();
  }

  @Override
  public OutputWriterFactory prepareWrite(
      SparkSession spark, Job job, Map<String, String> given, StructType data) {
    throw new UnsupportedOperationException("this source only reads");
  }

  @Override
  public String toString() {
    return "ReservoirText";
  }

  private Iterator<ColumnarBatch> batches(
      PartitionedFile slice, Configuration hadoop, int[] columns, StructType folders) {
    try {
      TextFile file = new TextFile(slice.toPath(), hadoop, options);
      long end = slice.start() + slice.length();
      if (slice.start() > 0 && !file.canBeSliced()) {
        return Scala.<ColumnarBatch>seq(List.of()).iterator();
      }
      end = end >= slice.fileSize() || !file.canBeSliced() ? Long.MAX_VALUE : end;
      return new SliceBatches(
          file, slice.start(), end, reading, columns, slice.partitionValues(), folders);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static Iterator<InternalRow> rows(Iterator<ColumnarBatch> batches, StructType type) {
    UnsafeProjection toUnsafe = UnsafeProjection.create(type);
    return new Steps<>() {
      private java.util.Iterator<InternalRow> batch = Collections.emptyIterator();

      @Override
      protected @Nullable InternalRow step() {
        if (!batch.hasNext() && batches.hasNext()) {
          batch = batches.next().rowIterator();
        }
        return batch.hasNext() ? toUnsafe.apply(batch.next()) : null;
      }
    };
  }
}
