package io.reservoir.spark.internal.job.parquet;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.channels.Channels;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import org.apache.arrow.vector.ipc.ReadChannel;
import org.apache.arrow.vector.ipc.WriteChannel;
import org.apache.arrow.vector.ipc.message.MessageSerializer;
import org.apache.arrow.vector.types.pojo.ArrowType;
import org.apache.arrow.vector.types.pojo.Field;
import org.apache.arrow.vector.types.pojo.Schema;
import org.apache.parquet.schema.MessageType;
import org.apache.parquet.schema.Type;
import org.apache.spark.sql.execution.datasources.parquet.ParquetToSparkSchemaConverter;
import org.apache.spark.sql.execution.datasources.parquet.SparkToParquetSchemaConverter;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/** The metadata for a sample's footer: the input's, with its schemas brought up to the columns. */
final class FooterMetadata {
  static final String SPARK_SCHEMA = "org.apache.spark.sql.parquet.row.metadata";
  static final String SPARK_VERSION = "org.apache.spark.version";

  private static final String ARROW_SCHEMA = "ARROW:schema";

  /** What Petastorm and Hudi keep of the row groups and keys of the one file. */
  private static final String OF_ITS_ROWS =
      "dataset-toolkit\\.(num_row_groups_per_file|rowgroups_index).*|hoodie_m(in|ax)_record_key|.*hoodie.*bloom.*|org\\.apache\\.hudi\\.bloomfilter";

  private FooterMetadata() {}

  /**
   * Returns the metadata.
   *
   * @param schema the columns of the input's files
   * @param columns those that are written, as Spark has read them
   * @param ofPandas makes pandas' metadata true of the sample
   */
  static Map<String, String> of(
      List<Footers.Footer> footers,
      MessageType schema,
      StructType columns,
      boolean anyRaw,
      Consumer<String> notes,
      UnaryOperator<String> ofPandas) {
    Map<String, String> metadata = new LinkedHashMap<>();
    for (Footers.Footer footer : footers) {
      footer
          .metadata()
          .forEach(
              (key, value) -> {
                if (!Objects.equals(metadata.computeIfAbsent(key, any -> value), value)
                    && !key.matches("org\\.apache\\.spark\\..*|pandas|ARROW:schema")) {
                  notes.accept(
                      "the files' footers differ in '%s', and the first one's is kept"
                          .formatted(key));
                }
              });
    }
    // Spark has moved old dates to today's calendar, and must not do so again.
    if (metadata.keySet().removeIf(key -> key.startsWith("org.apache.spark.legacy"))
        || metadata.getOrDefault(SPARK_VERSION, "4").compareTo("3.1") < 0) {
      metadata.put(SPARK_VERSION, org.apache.spark.package$.MODULE$.SPARK_VERSION());
    }
    metadata.remove("writer.model.name"); // Parquet's writer sets it.
    metadata.keySet().removeIf(key -> key.matches(OF_ITS_ROWS));
    String pandas = metadata.get(RangeIndex.KEY);
    metadata.computeIfPresent(RangeIndex.KEY, (key, old) -> ofPandas.apply(old));
    if (!List.of(columns.fieldNames())
            .equals(schema.getFields().stream().map(Type::getName).toList())
        || !Objects.equals(pandas, metadata.get(RangeIndex.KEY))
        || footers.stream().anyMatch(footer -> !footer.schema().equals(schema))) {
      metadata.keySet().removeAll(List.of("parquet.avro.schema", "avro.schema"));
      metadata.computeIfPresent(SPARK_SCHEMA, (key, old) -> anyRaw ? null : columns.json());
      metadata.computeIfPresent(
          ARROW_SCHEMA, (key, old) -> arrowSchema(old, footers, schema, columns, ofPandas));
    }
    return metadata;
  }

  /** pyarrow takes zones, durations and categories from it, but only if it has every column. */
  private static @Nullable String arrowSchema(
      String first,
      List<Footers.Footer> footers,
      MessageType schema,
      StructType columns,
      UnaryOperator<String> ofPandas) {
    try {
      Map<String, Field> known = new HashMap<>();
      for (Footers.Footer footer : footers) {
        String own = footer.metadata().get(ARROW_SCHEMA);
        for (Field field : own == null ? List.<Field>of() : decode(own).getFields()) {
          String name = field.getName();
          if (schema.containsField(name)
              && footer.schema().containsField(name)
              && footer.schema().getType(name).equals(schema.getType(name))) {
            known.putIfAbsent(name, field);
          }
        }
      }
      List<Field> fields = new ArrayList<>();
      for (StructField column : columns.fields()) {
        fields.add(known.computeIfAbsent(column.name(), FooterMetadata::plainField));
      }
      Map<String, String> own = new LinkedHashMap<>(decode(first).getCustomMetadata());
      own.computeIfPresent(RangeIndex.KEY, (key, old) -> ofPandas.apply(old));
      ByteArrayOutputStream bytes = new ByteArrayOutputStream();
      MessageSerializer.serialize(
          new WriteChannel(Channels.newChannel(bytes)), new Schema(fields, own));
      return Base64.getEncoder().encodeToString(bytes.toByteArray());
    } catch (IOException | RuntimeException newerThanThisArrow) {
      return null;
    }
  }

  /**
   * Describes a column that no footer does. pyarrow goes by Parquet's type where the two differ.
   */
  private static Field plainField(String name) {
    return Field.nullable(name, ArrowType.Utf8.INSTANCE);
  }

  private static Schema decode(String text) throws IOException {
    return MessageSerializer.deserializeSchema(
        new ReadChannel(
            Channels.newChannel(new ByteArrayInputStream(Base64.getDecoder().decode(text)))));
  }

  /** Other writers keep Spark's metadata when they change a column's type. */
  static boolean stillHolds(
      StructField stated, Type column, ParquetToSparkSchemaConverter converter) {
    StructType one = new StructType().add(stated);
    Function<MessageType, String> read =
        type -> converter.convert(type).catalogString().replace("timestamp_ntz", "timestamp");
    String own;
    try {
      own = read.apply(new MessageType("one", column));
    } catch (Exception knownOnlyByItsMetadata) {
      return true;
    }
    try {
      return one.existsRecursively(type -> type.typeName().equals("variant"))
          || read.apply(new SparkToParquetSchemaConverter(SQLConf.get()).convert(one)).equals(own);
    } catch (Exception ofANewerSpark) {
      return false;
    }
  }
}
