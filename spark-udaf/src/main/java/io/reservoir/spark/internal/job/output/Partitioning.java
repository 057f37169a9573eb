package io.reservoir.spark.internal.job.output;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.job.files.InputPaths;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.AtomicType;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.StringType;

/** The columns of a table by which it is partitioned. */
record Partitioning(List<Attribute> columns, Dataset<Row> table) {
  static Partitioning of(List<String> given, Dataset<Row> table) {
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
      OutputChoices.refuse(keys.contains(key), "--partition-by names " + name + " twice");
      OutputChoices.refuse(
          !(key.dataType() instanceof AtomicType) || key.dataType() instanceof BinaryType,
          "--partition-by: no folder can be named after %s, which is %s"
              .formatted(name, key.dataType().simpleString()));
      keys.add(key);
    }
    OutputChoices.refuse(
        keys.size() == all.size(), "--partition-by leaves no column for the files");
    return new Partitioning(keys, table);
  }

  List<String> names() {
    return columns.stream().map(Attribute::name).toList();
  }

  /**
   * Returns some rows with the keys as text after their own columns, and with those of one folder
   * next to each other in their order. The rows and the table are projections of the same rows.
   */
  Dataset<Row> beside(Dataset<Row> rows) {
    Dataset<Row> both = Frames.beside(rows, table, columns);
    List<Column> all =
        Frames.columns(both).stream()
            .map(SparkLine::column)
            .collect(Collectors.toCollection(ArrayList::new));
    int width = all.size() - columns.size();
    all.subList(width, all.size()).replaceAll(key -> key.cast("string"));
    all.add(functions.monotonically_increasing_id());
    Dataset<Row> placed = both.select(all.toArray(Column[]::new));
    List<Attribute> own = Frames.columns(placed);
    return Frames.project(
        placed.sortWithinPartitions(
            own.stream().skip(width).map(SparkLine::column).toArray(Column[]::new)),
        own.subList(0, own.size() - 1));
  }

  /** Reads the table for the keys that have empty text. */
  List<String> withEmptyText() {
    return columns.stream()
        .filter(
            key ->
                key.dataType() instanceof StringType
                    && !table.where(SparkLine.column(key).equalTo("")).isEmpty())
        .map(Attribute::name)
        .toList();
  }

  static void noteEmptyText(Collection<String> keys, Consumer<String> notes) {
    keys.forEach(
        key ->
            notes.accept(
                "empty text in '%s' comes back as NULL, as key=value folders have one name for both"
                    .formatted(key)));
  }

  /** Under an ASCII locale, Java gives each other character in a local name a question mark. */
  void checkLocale() {
    for (Attribute key : InputPaths.isAsciiLocale() ? columns : List.<Attribute>of()) {
      OutputChoices.refuse(
          !table.where(SparkLine.column(key).cast("string").rlike("[^\\p{ASCII}]")).isEmpty(),
          "Java cannot name folders after the values of "
              + key.name()
              + " under this locale. Run with LC_ALL=C.UTF-8");
    }
  }
}
