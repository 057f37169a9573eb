package io.reservoir.spark.internal.input;

import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.from_json;

import io.reservoir.spark.internal.rows.RowRequest;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.DataFrameReader;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Encoders;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;

/** Opens CSV, JSON or text files as a DataFrame, through {@link TextSource}. */
final class TextTable {
  private final Format format;
  private final Map<String, String> options = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
  private final DataFrameReader reader;
  private final String[] roots;

  TextTable(Format format, Map<String, String> given, DataFrameReader reader, String[] roots) {
    for (String name : given.keySet()) {
      if (format != Format.JSON && TextOptions.KNOWN.stream().noneMatch(name::equalsIgnoreCase)) {
        throw new IllegalArgumentException(
            "there is no --option "
                + name
                + " for CSV and text; there are "
                + String.join(", ", TextOptions.KNOWN));
      }
    }
    options.putAll(given);
    options.put(TextOptions.FORMAT, format.name());
    this.format = format;
    this.reader = reader.options(options);
    this.roots = roots;
  }

  Dataset<Row> open(List<Path> files, Configuration hadoop, boolean typed) throws IOException {
    TextOptions parsed = TextOptions.of(options);
    if (format == Format.JSON) {
      return json();
    } else if (format == Format.TEXT) {
      return load(List.of("value"));
    }
    for (Path file : files) {
      List<String> columns = CsvLayout.of(new TextFile(file, hadoop, parsed)).columns();
      if (!columns.isEmpty()) {
        Dataset<Row> rows = load(columns);
        return TextOptions.flag(options, TextOptions.INFER, typed) ? LosslessTypes.of(rows) : rows;
      }
    }
    throw new IllegalArgumentException(
        InputPaths.shown(files.get(0)) + " is empty: it has no header");
  }

  private Dataset<Row> json() {
    Map<String, String> json = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    json.putAll(Map.of("mode", "FAILFAST", "prefersDecimal", "true"));
    json.putAll(options);
    List.of("encoding", "charset", TextOptions.WHOLE).forEach(json::remove);
    Dataset<Row> masked = load(List.of(JsonObjects.MASKED)).select(JsonObjects.MASKED);
    StructType schema =
        masked.sparkSession().read().options(json).json(masked.as(Encoders.STRING())).schema();
    if (schema.isEmpty()) {
      throw new IllegalArgumentException("the JSON input has no object with a field");
    }
    Dataset<Row> objects = load(List.of(JsonObjects.PLAIN));
    List<Column> columns = new ArrayList<>(List.of(col(JsonObjects.PLAIN + ".*")));
    Arrays.stream(objects.columns())
        .skip(1)
        .filter(folder -> schema.getFieldIndex(folder).isEmpty())
        .forEach(folder -> columns.add(RowRequest.quoted(folder)));
    return objects
        .withColumn(JsonObjects.PLAIN, from_json(col(JsonObjects.PLAIN), schema, json))
        .select(columns.toArray(Column[]::new));
  }

  private Dataset<Row> load(List<String> columns) {
    StructType schema = new StructType();
    for (String column : columns) {
      schema = schema.add(column, DataTypes.StringType);
    }
    return reader.schema(schema).load(roots);
  }
}
