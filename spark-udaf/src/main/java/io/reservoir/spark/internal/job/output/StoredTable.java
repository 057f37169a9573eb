package io.reservoir.spark.internal.job.output;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.job.files.InputPaths;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.catalog.HiveTableRelation;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.View;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DoubleType;
import org.apache.spark.sql.types.FloatType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.NumericType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/**
 * A table that is there already, as it was when this was made.
 *
 * @param provider in lower case
 * @param version what changes with each write
 * @param ofFolder its entry in the session's catalog, if its rows are whatever files its folder has
 */
record StoredTable(
    String provider,
    @Nullable Path location,
    StructType schema,
    List<String> partitions,
    Object version,
    boolean isSorted,
    @Nullable CatalogTable ofFolder) {
  static final String NO_SNAPSHOT = "none";

  /** Takes all rows of a table, which for Delta's may have come from a path. */
  static StoredTable of(Dataset<Row> rows, String shown, @Nullable Path path, Configuration hadoop)
      throws IOException {
    LogicalPlan plan = rows.queryExecution().analyzed();
    OutputChoices.refuse(
        plan.exists(View.class::isInstance), shown + " is a view, and not a table");
    LogicalPlan leaf = plan.collectLeaves().head();
    if (leaf instanceof DataSourceV2Relation table) {
      Map<String, String> own = table.table().properties();
      return new StoredTable(
          own.getOrDefault("provider", "")
              .toLowerCase(Locale.ROOT)
              .replaceFirst("parquet|orc|hive", "unknown"),
          own.containsKey("location") ? InputPaths.qualified(own.get("location"), hadoop) : null,
          rows.schema(),
          Stream.of(table.table().partitioning())
              .map(
                  part ->
                      part.name().equals("identity")
                          ? String.join(".", part.references()[0].fieldNames())
                          : part.describe())
              .toList(),
          own.getOrDefault("current-snapshot-id", NO_SNAPSHOT),
          own.containsKey("sort-order"),
          null);
    }
    CatalogTable entry =
        leaf instanceof HiveTableRelation hive
            ? hive.tableMeta()
            : leaf instanceof LogicalRelation table
                ? table.catalogTable().getOrElse(() -> null)
                : null;
    String provider =
        entry == null
            ? OutputChoices.DELTA
            : entry.provider().getOrElse(() -> "hive").toLowerCase(Locale.ROOT);
    HadoopFsRelation files =
        leaf instanceof LogicalRelation table && table.relation() instanceof HadoopFsRelation own
            ? own
            : null;
    OutputChoices.refuse(
        files == null && !(leaf instanceof HiveTableRelation), shown + " is not a table of files");
    OutputChoices.refuse(
        leaf instanceof HiveTableRelation hive
            && !hive.tableMeta()
                .storage()
                .serde()
                .exists(serde -> serde.matches("(?i).*(parquet|orc).*")),
        shown + " is stored neither as Parquet nor as ORC, and might not keep every value");
    Path location = entry == null ? Objects.requireNonNull(path) : new Path(entry.location());
    if (files != null && provider.equals(OutputChoices.DELTA)) {
      return new StoredTable(
          provider,
          location,
          rows.schema(),
          List.of(files.partitionSchema().fieldNames()),
          Set.copyOf(List.of(rows.inputFiles())),
          false,
          null);
    }
    return new StoredTable(
        provider,
        location,
        rows.schema(),
        Scala.list(Objects.requireNonNull(entry).partitionColumnNames()),
        filesIn(location, hadoop),
        false,
        entry);
  }

  /**
   * Returns a result with this table's columns, in their order and types. It fails unless no value
   * changes.
   */
  Dataset<Row> fitted(Dataset<Row> result, String shown) {
    Map<String, Attribute> left = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    List<String> misfits = new ArrayList<>();
    for (Attribute column : Frames.columns(result)) {
      if (left.put(column.name(), column) != null) {
        misfits.add("the result has " + column.name() + " twice");
      }
    }
    List<Column> columns = new ArrayList<>();
    boolean lacksTypes = false;
    for (StructField field : schema.fields()) {
      Attribute own = left.remove(field.name());
      if (own == null) {
        misfits.add("the result lacks " + field.name());
      } else if (!fits(own.dataType(), field.dataType())) {
        misfits.add(
            "%s is %s in the result, but %s in the table"
                .formatted(
                    field.name(), own.dataType().simpleString(), field.dataType().simpleString()));
        lacksTypes |= own.dataType() instanceof StringType;
      } else {
        columns.add(SparkLine.column(own).cast(field.dataType().asNullable()).as(field.name()));
      }
    }
    left.keySet().forEach(name -> misfits.add("the table lacks " + name));
    OutputChoices.refuse(
        !misfits.isEmpty(),
        "the columns do not fit %s: %s. Select and cast them in reservoir sql%s"
            .formatted(
                shown,
                String.join("; ", misfits),
                lacksTypes ? ". CSV gets types from --option inferSchema=true" : ""));
    return result.select(columns.toArray(Column[]::new));
  }

  private static boolean fits(DataType from, DataType to) {
    if (from instanceof StructType a && to instanceof StructType b) {
      return a.size() == b.size()
          && IntStream.range(0, a.size())
              .allMatch(
                  i ->
                      a.apply(i).name().equalsIgnoreCase(b.apply(i).name())
                          && fits(a.apply(i).dataType(), b.apply(i).dataType()));
    } else if (from instanceof ArrayType a && to instanceof ArrayType b) {
      return fits(a.elementType(), b.elementType());
    } else if (from instanceof MapType a && to instanceof MapType b) {
      return fits(a.keyType(), b.keyType()) && fits(a.valueType(), b.valueType());
    }
    // Spark counts it as widening if a long becomes a float, or anything becomes text.
    boolean mayRound =
        (to instanceof FloatType || to instanceof DoubleType)
            && from.defaultSize() >= to.defaultSize();
    return from.equals(to)
        || from instanceof NullType
        || (from instanceof NumericType
            && to instanceof NumericType
            && Cast.canUpCast(from, to)
            && !mayRound);
  }

  private static Set<Path> filesIn(Path folder, Configuration hadoop) throws IOException {
    Set<Path> files = new HashSet<>();
    FileSystem system = folder.getFileSystem(hadoop);
    for (FileStatus entry :
        system.exists(folder)
            ? system.listStatus(folder, path -> !path.getName().startsWith("."))
            : new FileStatus[0]) {
      files.addAll(
          entry.isDirectory() ? filesIn(entry.getPath(), hadoop) : Set.of(entry.getPath()));
    }
    return files;
  }
}
