package io.reservoir.spark.internal.job.parquet;

import io.reservoir.spark.internal.job.input.Drift;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.channels.Channels;
import java.util.Base64;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.UnaryOperator;
import org.apache.arrow.vector.ipc.ReadChannel;
import org.apache.arrow.vector.ipc.WriteChannel;
import org.apache.arrow.vector.ipc.message.MessageSerializer;
import org.apache.arrow.vector.types.pojo.ArrowType;
import org.apache.arrow.vector.types.pojo.DictionaryEncoding;
import org.apache.arrow.vector.types.pojo.Field;
import org.apache.arrow.vector.types.pojo.FieldType;
import org.apache.arrow.vector.types.pojo.Schema;
import org.apache.commons.lang3.function.Failable;
import org.apache.hadoop.fs.Path;
import org.jspecify.annotations.Nullable;

/** The schema that Arrow keeps in a footer. Only it tells zones, durations and categories. */
final class ArrowSchema {
  static final String KEY = "ARROW:schema";

  private ArrowSchema() {}

  /** Returns the columns by their names, or none where they cannot be read. */
  static Map<String, Field> fields(@Nullable String encoded) {
    Map<String, Field> fields = new HashMap<>();
    decode(encoded)
        .ifPresent(
            schema -> schema.getFields().forEach(field -> fields.put(field.getName(), field)));
    return fields;
  }

  /**
   * Returns whether files that differ have a duration. Parquet has just its number, so it fails
   * beside another unit or a plain number.
   */
  static boolean checkDurations(List<Footer> footers) {
    Map<String, Map.Entry<ArrowType, Path>> firsts = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    for (Footer footer : footers.size() > 1 ? footers : List.<Footer>of()) {
      Map<String, ArrowType> own = new HashMap<>();
      fields(footer.metadata().get(KEY)).forEach((name, field) -> addLeaves(name, field, own));
      own.keySet().removeAll(footer.contents().empty());
      own.forEach(
          (path, type) -> {
            var first = firsts.computeIfAbsent(path, any -> Map.entry(type, footer.file()));
            if (!first.getKey().equals(type) && (isDuration(type) || isDuration(first.getKey()))) {
              throw Drift.conflict(path, type, footer.file(), first.getKey(), first.getValue());
            }
          });
    }
    return firsts.values().stream().anyMatch(first -> isDuration(first.getKey()));
  }

  /**
   * Describes a column that no footer does. pyarrow goes by Parquet's type where the two differ.
   */
  static Field plain(String name) {
    return Field.nullable(name, ArrowType.Utf8.INSTANCE);
  }

  /** Returns a column that, if it is of categories, has room for so many. */
  static Field withRoomFor(long categories, Field field) {
    DictionaryEncoding own = field.getDictionary();
    if (own == null || categories >> (own.getIndexType().getBitWidth() - 1) == 0) {
      return field;
    }
    var wider =
        new DictionaryEncoding(own.getId(), own.isOrdered(), new ArrowType.Int(Integer.SIZE, true));
    return new Field(
        field.getName(),
        new FieldType(field.isNullable(), field.getType(), wider, field.getMetadata()),
        field.getChildren());
  }

  /**
   * Returns a schema with other columns, and other metadata for pandas, or null if it cannot be
   * read.
   */
  static @Nullable String with(String encoded, List<Field> fields, UnaryOperator<String> ofPandas) {
    Optional<Schema> old = decode(encoded);
    if (old.isEmpty()) {
      return null;
    }
    Map<String, String> metadata = new LinkedHashMap<>(old.get().getCustomMetadata());
    metadata.computeIfPresent(Pandas.KEY, (key, text) -> ofPandas.apply(text));
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    Failable.run(
        () ->
            MessageSerializer.serialize(
                new WriteChannel(Channels.newChannel(bytes)), new Schema(fields, metadata)));
    return Base64.getEncoder().encodeToString(bytes.toByteArray());
  }

  private static boolean isDuration(ArrowType type) {
    return type instanceof ArrowType.Duration;
  }

  private static void addLeaves(String path, Field field, Map<String, ArrowType> found) {
    if (field.getChildren().isEmpty() && !(field.getType() instanceof ArrowType.Null)) {
      found.put(path, field.getType());
    }
    // Writers give the insides of lists different names.
    boolean isStruct = field.getType() instanceof ArrowType.Struct;
    field
        .getChildren()
        .forEach(child -> addLeaves(isStruct ? path + "." + child.getName() : path, child, found));
  }

  private static Optional<Schema> decode(@Nullable String text) {
    try {
      return text == null
          ? Optional.empty()
          : Optional.of(
              MessageSerializer.deserializeSchema(
                  new ReadChannel(
                      Channels.newChannel(
                          new ByteArrayInputStream(Base64.getDecoder().decode(text))))));
    } catch (IOException | RuntimeException newerThanThisArrow) {
      return Optional.empty();
    }
  }
}
