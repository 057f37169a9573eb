package io.reservoir.spark.internal.job.parquet;

import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.json.JsonReadFeature;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.Serializable;
import java.net.URI;
import java.util.Collection;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.api.java.UDF2;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;

/**
 * An index that pandas keeps only in the footer, as a range. It labels rows by their place, so a
 * sample has to carry it as a column, as pandas does for any other index.
 */
record RangeIndex(@Nullable String name, long start, long step) implements Serializable {
  static final String KEY = "pandas";

  private static final ObjectMapper JSON = new ObjectMapper();

  /** Returns a file's index. Like pandas, it passes over a range that has another length. */
  static Optional<RangeIndex> of(@Nullable String metadata, long rows) {
    JsonNode range = rangeIn(parse(metadata));
    long start = range.path("start").asLong();
    long step = range.path("step").asLong();
    return step != 0 && -Math.floorDiv(start - range.path("stop").asLong(), step) == rows
        ? Optional.of(new RangeIndex(range.path("name").asText(null), start, step))
        : Optional.empty();
  }

  /**
   * Returns the indexes of files by their addresses, if they are worth a column. Those of several
   * files that only count each one's rows are not: pandas, too, numbers such rows anew.
   */
  static Map<String, RangeIndex> worthKeeping(Map<String, RangeIndex> all, int files) {
    return files > 1 && all.values().stream().allMatch(new RangeIndex(null, 0, 1)::equals)
        ? Map.of()
        : all;
  }

  /** Returns each row's label, by its file and its number there. */
  static Column labels(Map<String, RangeIndex> byFile, int files, Column row) {
    RangeIndex any = byFile.values().iterator().next();
    if (byFile.size() == files && byFile.values().stream().allMatch(any::equals)) {
      return row.multiply(any.step).plus(any.start); // Which can be read sparsely.
    }
    Map<String, Optional<RangeIndex>> byUri = new ConcurrentHashMap<>();
    UDF2<String, Long, @Nullable Long> label =
        (uri, number) ->
            byUri
                .computeIfAbsent(
                    uri,
                    same -> Optional.ofNullable(byFile.get(RawView.addressOf(URI.create(uri)))))
                .map(own -> own.start + own.step * number)
                .orElse(null);
    return functions
        .udf(label, DataTypes.LongType)
        .apply(functions.col("_metadata.file_path"), row);
  }

  /** Returns the name that pandas would give the index's column beside some others. */
  String columnBeside(Collection<String> others) {
    return Stream.concat(
            Stream.ofNullable(name),
            IntStream.iterate(0, n -> n + 1).mapToObj(n -> "__index_level_" + n + "__"))
        .filter(free -> others.stream().noneMatch(free::equalsIgnoreCase))
        .findFirst()
        .orElseThrow();
  }

  /** Returns the one column in which a file keeps its index, if it does. */
  static Optional<String> columnIn(@Nullable String metadata) {
    JsonNode columns = parse(metadata).path("index_columns");
    return columns.size() == 1 ? Optional.ofNullable(columns.get(0).textValue()) : Optional.empty();
  }

  /** Returns pandas' metadata with a column, or nothing, in the place of any range. */
  static String withoutRange(String metadata, @Nullable RangeIndex index, String column) {
    if (!(parse(metadata) instanceof ObjectNode all) || rangeIn(all).isMissingNode()) {
      return metadata;
    }
    var names = all.putArray("index_columns");
    if (index != null) {
      names.add(column);
      all.withArray("columns")
          .addObject()
          .put("name", index.name)
          .put("field_name", column)
          .put("pandas_type", "int64")
          .put("numpy_type", "int64")
          .putNull("metadata");
    }
    return all.toString();
  }

  private static JsonNode rangeIn(JsonNode metadata) {
    JsonNode first = metadata.path("index_columns").path(0);
    return first.path("kind").asText().equals("range") ? first : JSON.missingNode();
  }

  private static JsonNode parse(@Nullable String metadata) {
    try {
      return metadata == null
          ? JSON.missingNode()
          : JSON.reader().with(JsonReadFeature.ALLOW_NON_NUMERIC_NUMBERS).readTree(metadata);
    } catch (JsonProcessingException notPandas) {
      return JSON.missingNode();
    }
  }
}
