package io.reservoir.spark.internal.job.output;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.JavaFunction;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.job.files.InputPaths;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.StringJoiner;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.catalog.ExternalCatalogUtils;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.AtomicType;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.unsafe.types.UTF8String;
import org.apache.spark.util.CollectionAccumulator;

/**
 * The columns of a table by which it is partitioned. Their values are watched while they are
 * written.
 *
 * @param nulled takes a note for each value that comes back as NULL
 */
record Partitioning(
    List<Attribute> columns, Dataset<Row> table, CollectionAccumulator<String> nulled) {
  /** Finds the keys, for folders that may be on a local disk. */
  static Partitioning of(List<String> given, Dataset<Row> table, boolean isLocal) {
    List<Attribute> all = Frames.columns(table);
    List<Attribute> keys = new ArrayList<>();
    for (String name : given) {
      Attribute key =
          Stream.concat(
                  all.stream().filter(column -> column.name().equals(name)),
                  all.stream().filter(column -> column.name().equalsIgnoreCase(name.strip())))
              .findFirst()
              .orElseThrow(
                  () ->
                      new IllegalArgumentException(
                          "--partition-by: there is no column %s; there are %s"
                              .formatted(name, String.join(", ", table.columns()))));
      OutputChoices.refuse(
          all.stream().filter(column -> column.name().equals(key.name())).count() > 1,
          "--partition-by: there are two columns named " + name + ". Rename one");
      OutputChoices.refuse(keys.contains(key), "--partition-by names " + name + " twice");
      OutputChoices.refuse(
          !(key.dataType() instanceof AtomicType) || key.dataType() instanceof BinaryType,
          "--partition-by: no folder can be named after %s, which is %s"
              .formatted(name, key.dataType().simpleString()));
      OutputChoices.refuse(
          key.name().startsWith("."),
          "--partition-by: readers pass over folders that begin with a dot, as %s does. Rename it in reservoir sql"
              .formatted(name));
      keys.add(key);
    }
    OutputChoices.refuse(
        keys.size() == all.size(), "--partition-by leaves no column for the files");

    CollectionAccumulator<String> nulled =
        table.sparkSession().sparkContext().collectionAccumulator();
    List<NamedExpression> columns = new ArrayList<>(all);
    for (int i = 0; i < keys.size(); i++) {
      int place = all.indexOf(keys.get(i));
      columns.set(place, watched(keys.get(i), nulled, isLocal));
      keys.set(i, columns.get(place).toAttribute());
    }
    return new Partitioning(keys, Frames.project(table, columns), nulled);
  }

  List<String> names() {
    return columns.stream().map(Attribute::name).toList();
  }

  /** Reads the keys ahead, but only for a disk on which two of them could lead to one folder. */
  void checkFoldersDiffer(Path place, Configuration hadoop) throws IOException {
    if (columns.stream().anyMatch(key -> key.dataType() instanceof StringType)) {
      FolderNames.checkDiffer(this::folders, place, hadoop);
    }
  }

  /** Returns the folders of every depth. Their values go as bytes, which no collation merges. */
  private List<String> folders() {
    Column[] values =
        columns.stream()
            .map(
                key ->
                    functions.coalesce(
                        SparkLine.column(key).cast("string").cast("binary"),
                        functions.lit(new byte[0])))
            .toArray(Column[]::new);
    List<String> folders = new ArrayList<>();
    for (Row row : table.select(values).distinct().collectAsList()) {
      StringJoiner folder = new StringJoiner("/");
      for (int i = 0; i < values.length; i++) {
        folders.add(
            folder
                .add(columns.get(i).name() + "=" + new String((byte[]) row.get(i), UTF_8))
                .toString());
      }
    }
    return folders.stream().sorted().toList();
  }

  /** To be called once the table is written. */
  void noteNulled(Consumer<String> notes) {
    nulled.value().forEach(notes);
  }

  private static NamedExpression watched(
      Attribute key, CollectionAccumulator<String> nulled, boolean isLocal) {
    String name = key.name();
    // Each task has its own copy. Keys are few, and their rows many.
    Set<UTF8String> checked = new HashSet<>();
    JavaFunction.Body watch =
        value -> {
          if (value[0] instanceof UTF8String text && !checked.contains(text)) {
            check(name, text, isLocal).ifPresent(nulled::add);
            checked.add(text.copy());
          }
          return value[0];
        };
    // Also hides a constant, for which some Sparks would sort anew and lose the rows' order.
    return Trees.alias(new JavaFunction("key", key.dataType(), watch, List.of(key)), key);
  }

  /** Fails if no folder can be named after a value, and returns a note if it comes back as NULL. */
  private static Optional<String> check(String key, UTF8String value, boolean isLocal) {
    String text = value.toString();
    OutputChoices.refuse(
        !UTF8String.fromString(text).equals(value),
        "no folder can be named after a value of " + key + ", which is not UTF-8");
    // Under an ASCII locale, Java gives each other character in a local name a question mark.
    OutputChoices.refuse(
        isLocal && InputPaths.isAsciiLocale() && text.length() < value.numBytes(),
        "Java cannot name folders after the values of "
            + key
            + " under this locale. Run with LC_ALL=C.UTF-8");
    return text.isEmpty() || text.equals(ExternalCatalogUtils.DEFAULT_PARTITION_NAME())
        ? Optional.of(
            "%s in '%s' comes back as NULL, as key=value folders have one name for both"
                .formatted(text.isEmpty() ? "empty text" : text, key))
        : Optional.empty();
  }
}
