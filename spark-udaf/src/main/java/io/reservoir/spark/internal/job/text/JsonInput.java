package io.reservoir.spark.internal.job.text;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.JavaFunction;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.job.files.Format;
import io.reservoir.spark.internal.job.input.Mentions;
import io.reservoir.spark.internal.job.input.Opened;
import io.reservoir.spark.internal.job.output.Lines;
import io.reservoir.spark.internal.job.output.Result;
import java.io.IOException;
import java.io.InputStream;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.regex.Pattern;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.NumericType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;

/**
 * JSON objects. A sample carries each one's own text, and parses only the fields that are named.
 *
 * <p>Their types are guessed from the first records, and checked on every other. Only if one does
 * not fit is the input read for the types of those fields.
 */
final class JsonInput extends TextInput {
  private static final int RECORDS_TO_GUESS_BY = 1000;
  private static final int BYTES_TO_GUESS_BY = 1 << 20;

  private final JsonType.Wishes wishes;
  private final boolean guesses;
  private final JsonType top = new JsonType();
  private StructType folders;

  JsonInput(Opened opened) throws IOException {
    super(opened, Format.JSON);
    Map<String, String> given = opened.options();
    guesses = !TextOptions.flag(given, JsonValues.WHOLE_SCHEMA, false);
    wishes =
        new JsonType.Wishes(
            TextOptions.flag(given, "primitivesAsString", false),
            TextOptions.flag(given, "prefersDecimal", true),
            TextOptions.flag(given, "dropFieldIfAllNull", false));
    readTop(opened.hadoop());
    folders = opened.files().columns(List.of(top.columns(wishes).fieldNames()));
  }

  @Override
  public Dataset<Row> table() {
    JsonType all = infer(records(), Mentions.ALL);
    requireFields(all.columns(wishes));
    return open(all, Mentions.ALL, false).columns();
  }

  @Override
  public Scan scan(Mentions wanted) {
    if (wanted.text().isEmpty() || (guesses && !wanted.hasAll() && !mayMeanAFunction(wanted))) {
      return open(top, wanted, true);
    }
    return open(infer(records(), wanted).merge(top), wanted, false);
  }

  @Override
  public Optional<ReadAgain> lookFurther() {
    return guesses ? Optional.of(JsonValues.surprise()) : Optional.empty();
  }

  @Override
  public Collection<String> names(Dataset<Row> records, Mentions wanted) {
    return Scala.concat(
        List.of(infer(records, wanted).columns(wishes).fieldNames()),
        List.of(folders.fieldNames()));
  }

  @Override
  public Result result(Dataset<Row> sample, Dataset<Row> unordered) {
    PackedRows rows = PackedRows.of(sample, 1, folders);

    return new Result() {
      @Override
      public Dataset<Row> table() {
        StructType columns = columnsOf(unordered);
        return rows.table(sample, columns, converter(columns));
      }

      @Override
      public Optional<Lines> lines(Format format, List<String> inFolders) {
        return format == Format.JSON
            ? Optional.of(new Lines(null, sample, asTheyWere(rows.without(inFolders))))
            : Optional.empty();
      }
    };
  }

  private Scan open(JsonType type, Mentions wanted, boolean isGuess) {
    StructType columns = type.columns(wishes);
    List<String> names = List.of(columns.fieldNames());
    int[] offered = offered(names, wanted);
    opened.mindCase(
        DataTypes.createStructType(
            Arrays.stream(columns.fields()).filter(column -> wanted.has(column.name())).toList()));
    folders = opened.files().columns(names);
    Dataset<Row> rows =
        open(
            reading(names, isGuess),
            offered,
            folders,
            (i, text) -> {
              DataType as = columns.apply(i).dataType();
              boolean mixes = type.mixes(names.get(i), wishes);
              if (mixes && wanted.has(names.get(i))) {
                noteText(names.get(i));
              }
              boolean strict = isGuess && !mixes;
              return Trees.alias(
                  new JavaFunction(
                      "json",
                      as,
                      json -> JsonValues.convert((UTF8String) json[0], as, strict),
                      List.of(text)),
                  names.get(i));
            });
    return new Scan(rows, Frames.joined(top.columns(wishes), folders));
  }

  /**
   * Where there is no column of such a name, Spark calls a function in its place, and says nothing.
   */
  private boolean mayMeanAFunction(Mentions wanted) {
    List<String> known = List.of(top.columns(wishes).fieldNames());
    return Pattern.compile("\\b(user|session_user|current_\\w+)\\b(?![('])")
        .matcher(wanted.text())
        .results()
        .anyMatch(name -> !known.contains(name.group()));
  }

  private Dataset<Row> records() {
    return open(reading(List.of(), false), new int[0], new StructType(), (i, text) -> text);
  }

  private StructType columnsOf(Dataset<Row> sample) {
    JsonType type = infer(sample, Mentions.ALL).merge(top);
    StructType columns = requireFields(type.columns(wishes));
    opened.mindCase(columns);
    Arrays.stream(columns.fieldNames())
        .filter(name -> type.mixes(name, wishes))
        .forEach(this::noteText);
    return columns;
  }

  /** Infers the wanted fields of the records in a first column. */
  private JsonType infer(Dataset<Row> records, Mentions wanted) {
    boolean all = wanted.hasAll();

    return Frames.rows(records)
        .aggregate(
            new JsonType(),
            (type, row) -> {
              type.addRecord(
                  Packed.row(row.getBinary(0), 1).getString(0), name -> all || wanted.has(name));
              return type;
            },
            JsonType::merge);
  }

  /** A fault is left for the scan, which may not read the file at all. */
  private void readTop(Configuration hadoop) throws IOException {
    int count = 0;
    long bytes = 0;
    for (FileStatus status : opened.files().files()) {
      TextFile file = new TextFile(status.getPath(), hadoop, options);
      try (InputStream in = file.slice(0, Long.MAX_VALUE)) {
        Records records = reading(List.of(), false).open(file, in, true, true, new int[0]);
        while (count < RECORDS_TO_GUESS_BY && bytes < BYTES_TO_GUESS_BY && records.next()) {
          count++;
          bytes += records.end - records.start;
          top.addRecord(records.text(records.start, records.end).toString(), name -> top.hasRoom());
        }
        if (((JsonRecords) records).arrays > 1) {
          opened
              .notes()
              .accept(
                  file
                      + " has several arrays, and each of their objects is read as a record. If each line is one, pass --format jsonl");
        }
      } catch (IOException leftForTheScan) {
        return;
      }
      if (count > 0) {
        return;
      }
    }
  }

  private static TextSource.Reading reading(List<String> names, boolean isGuess) {
    return (file, slice, isTop, isWholeFile, wanted) -> {
      Records records =
          new JsonRecords(
              slice,
              Arrays.stream(wanted).mapToObj(names::get).toList(),
              isGuess,
              isWholeFile && file.options.mode() == TextOptions.Mode.DROPMALFORMED,
              file.isNamedJsonLines());
      records.linesAbove = isTop ? file.options.skipRows() : 0;
      return records;
    };
  }

  private static PackedRows.Columns converter(StructType columns) {
    return fields ->
        (InternalRow)
            Objects.requireNonNull(
                JsonValues.convert(
                    UTF8String.fromString(JsonValues.asObject(fields.getString(0))),
                    columns,
                    false));
  }

  /** Adds each extra column as one more key, unless the record has a key of that name. */
  private static Lines.Encoder asTheyWere(PackedRows rows) {
    List<StructField> extras = rows.shown();
    return row -> {
      UnsafeRow fields = rows.fields(row.getBinary(0));
      if (extras.isEmpty()) {
        return fields.getBinary(0);
      }
      String json = JsonValues.asObject(fields.getString(0));
      Set<String> own = JsonValues.names(json);
      int close = json.lastIndexOf('}');
      StringBuilder line = new StringBuilder(json.substring(0, close));
      List<@Nullable UTF8String> texts = rows.extraTexts(row, fields);
      for (int i = 0; i < texts.size(); i++) {
        StructField extra = extras.get(i);
        String text = String.valueOf(texts.get(i));
        if (own.add(extra.name())) {
          line.append(own.size() > 1 ? "," : "")
              .append(JsonValues.quoted(extra.name()))
              .append(':');
          line.append(
              texts.get(i) == null || extra.dataType() instanceof NumericType
                  ? text
                  : JsonValues.quoted(text));
        }
      }
      return line.append(json, close, json.length()).toString().getBytes(UTF_8);
    };
  }

  private void noteText(String column) {
    if (!wishes.primitivesAsString()) {
      opened
          .notes()
          .accept(
              "the field '%s' has values that no one type holds, and those are JSON text"
                  .formatted(column));
    }
  }

  private static StructType requireFields(StructType columns) {
    if (columns.isEmpty()) {
      throw new IllegalArgumentException("the JSON input has no object with a field");
    }
    return columns;
  }
}
