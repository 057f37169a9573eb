package io.reservoir.spark.internal.job.parquet;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.job.files.Folders;
import io.reservoir.spark.internal.job.files.Format;
import io.reservoir.spark.internal.job.files.InputPaths;
import io.reservoir.spark.internal.job.input.Input;
import io.reservoir.spark.internal.job.input.Mentions;
import io.reservoir.spark.internal.job.output.PartFiles;
import io.reservoir.spark.internal.job.output.Result;
import io.reservoir.spark.internal.job.output.WriterOptions;
import io.reservoir.spark.internal.rows.request.Term;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.Function;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.apache.parquet.format.CompressionCodec;
import org.apache.parquet.hadoop.metadata.CompressionCodecName;
import org.apache.parquet.schema.LogicalTypeAnnotation;
import org.apache.parquet.schema.MessageType;
import org.apache.parquet.schema.PrimitiveType.PrimitiveTypeName;
import org.apache.parquet.schema.Type;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.execution.datasources.parquet.ParquetOptions;
import org.apache.spark.sql.execution.datasources.parquet.ParquetToSparkSchemaConverter;
import org.apache.spark.sql.execution.datasources.parquet.SparkToParquetSchemaConverter;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/** Parquet files, read by Spark's own reader, and written in the schema that they have. */
public final class ParquetInput implements Input {
  private final SparkSession spark;
  private final Consumer<String> notes;
  private final List<Footers.Footer> footers;
  private final Set<CompressionCodec> codecs;
  private final MessageType schema;
  private final RawLeaves raw;
  private final boolean int96AsText;
  private final Dataset<Row> rows;

  /**
   * If there is one, the rows have its labels. A last column that is added for them is only for a
   * copy.
   */
  private final @Nullable RangeIndex index;

  private final String indexColumn;
  private final StructType shown;

  private ParquetInput(
      Folders files,
      Footers.Found found,
      boolean int96AsText,
      SparkSession spark,
      Consumer<String> notes) {
    this.spark = spark;
    this.notes = notes;
    this.footers = found.distinct();
    this.codecs = found.codecs();
    this.int96AsText = int96AsText;
    var converter = new ParquetToSparkSchemaConverter(spark.sessionState().conf());
    schema = SchemaUnion.of(footers, converter);
    raw = new RawLeaves(mayHaveNanoseconds());
    StructType columns = columns(converter);
    Input.mindCase(columns, spark, notes);

    RawView.install(spark);
    int count = files.files().size();
    // pandas may have made a column of the same index in other files.
    Optional<String> stored =
        footers.stream()
            .flatMap(footer -> RangeIndex.columnIn(footer.metadata().get(RangeIndex.KEY)).stream())
            .filter(
                name ->
                    schema.containsField(name)
                        && columns.apply(name).dataType().equals(DataTypes.LongType))
            .findFirst();
    Map<String, RangeIndex> indexes =
        stored.isPresent() ? found.indexes() : RangeIndex.worthKeeping(found.indexes(), count);
    index = indexes.values().stream().findFirst().orElse(null);
    String number = ParquetFileFormat.ROW_INDEX_TEMPORARY_COLUMN_NAME(); // Spark's reader fills it.
    Dataset<Row> read =
        new Drift(converter, raw, footers)
            .read(
                files,
                found,
                index == null ? columns : columns.add(number, DataTypes.LongType),
                schema);
    shown = read.drop(number).schema();
    indexColumn =
        stored.orElseGet(
            () -> index == null ? "" : index.columnBeside(List.of(shown.fieldNames())));
    if (index == null) {
      rows = read;
    } else {
      Column labels = RangeIndex.labels(indexes, count, functions.col(number));
      rows =
          read.withColumn(
                  indexColumn,
                  stored
                      .flatMap(name -> Term.named(read, name))
                      .map(own -> functions.coalesce(own, labels))
                      .orElse(labels))
              .drop(number);
    }
  }

  /** Opens files, unless they are of a kind that only Spark's own reader and writer know. */
  public static Optional<Input> open(
      Folders files, Map<String, String> options, SparkSession spark, Consumer<String> notes)
      throws IOException {
    try {
      boolean ignoreCorrupt =
          options.containsKey("ignoreCorruptFiles")
              ? Boolean.parseBoolean(options.get("ignoreCorruptFiles"))
              : spark.sessionState().conf().ignoreCorruptFiles();
      Footers.Found footers =
          Footers.of(files.files(), spark, spark.sessionState().newHadoopConf(), ignoreCorrupt);
      if (footers.distinct().isEmpty()) {
        throw new IllegalArgumentException(
            InputPaths.shown(files.files().get(0).getPath()) + " is not a Parquet file");
      }
      ParquetInput input =
          new ParquetInput(
              files,
              footers,
              Boolean.parseBoolean(options.get(RawLeaves.INT96_AS_TEXT)),
              spark,
              notes);
      return input.rows.schema().existsRecursively(type -> type.typeName().equals("variant"))
          ? Optional.empty()
          : Optional.of(input);
    } catch (Exception failure) {
      if (ExceptionUtils.indexOfType(failure, Footers.BeyondCopying.class) < 0) {
        throw failure;
      }
      return Optional.empty();
    }
  }

  @Override
  public Format format() {
    return Format.PARQUET;
  }

  @Override
  public Dataset<Row> table() {
    return Frames.project(rows, meant(rows, int96AsText));
  }

  @Override
  public Scan scan(Mentions wanted) {
    List<NamedExpression> columns = meant(rows, int96AsText);
    columns.add(Trees.alias(Frames.struct(Frames.columns(rows)), RECORD));
    return new Scan(Frames.project(rows, columns), shown);
  }

  @Override
  public Collection<String> names(Dataset<Row> records, Mentions wanted) {
    return List.of(rows.columns());
  }

  @Override
  public Function<Dataset<Row>, Result> results(Dataset<Row> sample) {
    return part ->
        new Result() {
          private final Dataset<Row> unpacked = Frames.unpack(part);

          @Override
          public Dataset<Row> table() {
            return Frames.project(unpacked, meant(unpacked, int96AsText));
          }

          @Override
          public Dataset<Row> tableForText() {
            return Frames.project(unpacked, meant(unpacked, true));
          }

          @Override
          public List<String> retyped() {
            RawLeaves lacking = new RawLeaves(int96AsText);
            return schema.getFields().stream()
                .filter(column -> lacking.anyIn(column) && !RawLeaves.isNull(column))
                .map(Type::getName)
                .toList();
          }

          @Override
          public Optional<PartFiles> parquet(List<String> inFolders, WriterOptions options) {
            return Optional.of(
                copy(part, Frames.without(unpacked, inFolders).schema(), options.asMap()));
          }
        };
  }

  private PartFiles copy(Dataset<Row> part, StructType written, Map<String, String> options) {
    SQLConf conf = spark.sessionState().conf();
    List<Type> fields = new ArrayList<>();
    for (StructField column : written.fields()) {
      fields.add(
          schema.containsField(column.name())
              ? writable(schema.getType(column.name()))
              : new SparkToParquetSchemaConverter(conf)
                  .convert(new StructType().add(column))
                  .getType(0));
    }
    boolean keepsCodec =
        codecs.size() == 1
            && !options.containsKey("compression")
            && !conf.contains(SQLConf.PARQUET_COMPRESSION().key());
    return RowWriter.files(
        part,
        new MessageType(schema.getName(), fields),
        FooterMetadata.of(
            footers,
            schema,
            written,
            raw.anyIn(schema),
            notes,
            pandas -> RangeIndex.withoutRange(pandas, index, indexColumn)),
        keepsCodec
            ? CompressionCodecName.fromParquet(codecs.iterator().next())
            : CompressionCodecName.fromConf(
                new ParquetOptions(Scala.map(options), conf).compressionCodecClassName()));
  }

  /** Parquet's library marks an INTERVAL so that pyarrow reads every value as NULL. */
  private Type writable(Type column) {
    if (!column.isPrimitive()) {
      return column
          .asGroupType()
          .withNewFields(column.asGroupType().getFields().stream().map(this::writable).toList());
    } else if (column.getLogicalTypeAnnotation()
        instanceof LogicalTypeAnnotation.IntervalLogicalTypeAnnotation) {
      notes.accept(
          "the INTERVAL column '%s' is written as its 12 bytes, without that label"
              .formatted(column.getName()));
      return raw.bare(column);
    }
    return column;
  }

  private List<NamedExpression> meant(Dataset<Row> read, boolean asText) {
    List<NamedExpression> columns = new ArrayList<>(Frames.columns(read));
    if (rows.schema().size() > shown.size()) {
      columns.remove(shown.size());
    }
    for (int i = 0; i < schema.getFieldCount(); i++) {
      columns.set(
          i,
          Meanings.of(
              (Attribute) columns.get(i), schema.getType(i), raw, asText, footers.get(0).file()));
    }
    return columns;
  }

  /** Takes a column's type from Spark's metadata where it can, which knows more than Parquet's. */
  private StructType columns(ParquetToSparkSchemaConverter converter) {
    Footers.Footer first = footers.get(0);
    Map<String, StructField> stated = new HashMap<>();
    try {
      String json = first.metadata().get(FooterMetadata.SPARK_SCHEMA);
      for (StructField field :
          json == null ? new StructField[0] : ((StructType) DataType.fromJson(json)).fields()) {
        stated.put(field.name(), field);
      }
    } catch (Exception fromAnotherSpark) {
      stated.clear();
    }
    List<StructField> columns = new ArrayList<>();
    for (Type column : schema.getFields()) {
      String name = column.getName();
      boolean isStated =
          stated.containsKey(name)
              && !raw.anyIn(column)
              && first.schema().containsField(name)
              && first.schema().getType(name).equals(column)
              && FooterMetadata.stillHolds(stated.get(name), column, converter);
      columns.add(
          isStated
              ? stated.get(name)
              : converter.convert(new MessageType("one", raw.bare(column))).apply(0));
    }
    return DataTypes.createStructType(columns).asNullable();
  }

  /** Where one column is INT96 in some files alone, Spark has to read all as its timestamps. */
  private boolean mayHaveNanoseconds() {
    Function<MessageType, List<String>> int96s =
        type ->
            type.getColumns().stream()
                .filter(
                    leaf ->
                        leaf.getPrimitiveType().getPrimitiveTypeName() == PrimitiveTypeName.INT96)
                .map(leaf -> leaf.getPath()[0].toLowerCase(Locale.ROOT))
                .toList();
    boolean any =
        footers.stream()
            .anyMatch(
                footer ->
                    !footer.metadata().containsKey(FooterMetadata.SPARK_VERSION)
                        && !int96s.apply(footer.schema()).isEmpty());
    List<String> kept = int96s.apply(schema);
    if (any
        && !footers.stream().allMatch(footer -> kept.containsAll(int96s.apply(footer.schema())))) {
      notes.accept("a timestamp is INT96 in only some files, so all are read to the microsecond");
      return false;
    }
    return any;
  }
}
