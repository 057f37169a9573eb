package io.reservoir.spark.internal.job.output;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.job.files.Format;
import io.reservoir.spark.internal.job.files.InputPaths;
import io.reservoir.spark.internal.job.files.LakeTables;
import java.io.IOException;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.spark.SparkConf;
import org.apache.spark.sql.DataFrameWriter;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.analysis.UnresolvedAttribute;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/** A catalog's table, or Delta's by its path. It gets one commit. */
final class TableOutput implements Destination {
  private static final String ICEBERG = "iceberg";

  private final OutputChoices choices;
  private final SparkSession spark;
  private final Configuration hadoop;
  private final Consumer<String> notes;
  private final @Nullable Target path;

  /**
   * With its catalog and namespace, so that no view or USE of a script gives it another meaning.
   */
  private final String name;

  /** The class of the table's catalog, or nothing for Spark's own. */
  private final String catalog;

  private final @Nullable StoredTable before;
  private final String provider;
  private final WriterOptions options;

  TableOutput(OutputChoices choices, SparkSession spark, Consumer<String> notes)
      throws IOException {
    this.choices = choices;
    this.spark = spark;
    this.notes = notes;
    hadoop = spark.sessionState().newHadoopConf();
    path =
        choices.path == null
            ? null
            : new Target(InputPaths.qualified(choices.path, hadoop), false, hadoop);
    List<String> parts = choices.table == null ? List.of() : qualified(choices.table, spark);
    name =
        parts.stream()
            .map(part -> "`" + part.replace("`", "``") + "`")
            .collect(Collectors.joining("."));
    catalog =
        parts.isEmpty()
            ? ""
            : spark.conf().get("spark.sql.catalog." + parts.get(0), "").replace("builtin", "");
    before = stored();
    String stated = choices.format == null ? null : choices.format.toLowerCase(Locale.ROOT);
    if (before == null) {
      provider = stated != null ? stated : catalog.contains(ICEBERG) ? ICEBERG : "parquet";
      OutputChoices.refuse(
          path == null
              && isOwnSpark()
              && catalog.matches("|.*\\.DeltaCatalog")
              && spark.conf().get("spark.sql.catalogImplementation").equals("in-memory"),
          "this Spark's catalog is in memory, and would forget "
              + this
              + " when the job ends. Name a catalog's table, or pass --output PATH --output-format delta");
    } else {
      provider = before.provider();
      OutputChoices.refuse(
          !choices.overwrite && !choices.append,
          this + " exists. Pass --append to add to it, or --overwrite to replace its rows");
      OutputChoices.refuse(
          stated != null && !stated.equals(provider),
          "%s has the format %s, and not %s".formatted(this, provider, stated));
      OutputChoices.refuse(
          !choices.partitionBy.isEmpty()
              && !choices.partitionBy.toString().equalsIgnoreCase(before.partitions().toString()),
          "%s is partitioned by %s. Leave --partition-by out"
              .formatted(
                  this,
                  before.partitions().isEmpty()
                      ? "nothing"
                      : String.join(", ", before.partitions())));
    }
    // Others have no commit, or are text, which loses spaces and line breaks.
    OutputChoices.refuse(
        !provider.matches("iceberg|delta|parquet|orc|hive"),
        "the job writes tables of Iceberg, Delta, Parquet and ORC, and "
            + this
            + " would not be one");
    options = new WriterOptions(choices.options, provider, spark);
  }

  @Override
  public boolean isParallel() {
    return true;
  }

  @Override
  public void check(List<Path> inputs, Dataset<?> query, Format usual) throws IOException {
    Path location = location();
    if (location != null) {
      Overlap.check(location, inputs, query.queryExecution().analyzed(), hadoop);
    }
    if (before == null && path != null && !hasEmptyLog(path)) {
      path.checkApartFromTables(hadoop);
      OutputChoices.refuse(
          path.files.exists(path.path) && !(path.isFolder() && path.entries().isEmpty()),
          this + " exists, and is no Delta table. Delete it, or choose another path");
    } else if (before != null && before.ofFolder() != null) {
      new Target(Objects.requireNonNull(location), choices.overwrite, hadoop)
          .checkApartFromTables(hadoop);
    }
  }

  @Override
  public void write(Result result, Format usual) throws IOException {
    Dataset<Row> rows =
        before == null
            ? new TableTypes(provider, notes).fitted(result.table())
            : before.fitted(result.table(), toString());
    List<String> keys = before != null ? before.partitions() : choices.partitionBy;
    Path place = location();
    // Iceberg keeps empty text, and an existing table may have keys that are no columns.
    Partitioning folders =
        keys.isEmpty() || (before != null && provider.equals(ICEBERG))
            ? null
            : Partitioning.of(keys, rows, place != null && InputPaths.isLocal(place));
    if (provider.equals(ICEBERG)) {
      // Delta cannot read deletion vectors in the plan of another catalog's write.
      if (readsDelta(rows.queryExecution().analyzed())) {
        rows = Frames.of(spark, Frames.rows(rows), rows.schema());
      }
      boolean isHashed =
          options.all.getOrDefault("distribution-mode", "hash").equalsIgnoreCase("hash");
      if (!keys.isEmpty() && isHashed && (before == null || !before.isSorted())) {
        spreadPartitions();
      }
    } else if (folders != null) {
      rows = folders.table();
      // Delta's log has the values. A new table's place is not known yet, and a far warehouse may
      // be closed to the job.
      Path near = place != null ? place : new Path(spark.sessionState().conf().warehousePath());
      if (!provider.equals(OutputChoices.DELTA) && (place != null || InputPaths.isLocal(near))) {
        folders.checkFoldersDiffer(near, hadoop);
      }
    }
    result.noteRetyped();
    spark.conf().set("spark.sql.sources.partitionOverwriteMode", "static");
    spark.conf().set("hive.exec.dynamic.partition.mode", "nonstrict");
    DataFrameWriter<Row> writer = rows.write().options(options.forTable());
    if (before == null) {
      create(
          folders == null ? writer : writer.partitionBy(folders.names().toArray(String[]::new)),
          rows.schema());
    } else if (choices.append) {
      into(writer.mode(SaveMode.Append));
    } else if (before.ofFolder() != null) {
      new FolderTable(before.ofFolder(), spark).replace(writer, this::checkUnchanged);
    } else if (provider.equals(ICEBERG)) {
      // By default an overwrite would delete, unseen, what others have committed meanwhile.
      writer.option("isolation-level", "serializable");
      into(
          (before.version().equals(StoredTable.NO_SNAPSHOT)
                  ? writer
                  : writer.option("validate-from-snapshot-id", before.version().toString()))
              .mode(SaveMode.Overwrite));
    } else {
      checkUnchanged(); // Delta itself refuses a commit that comes while it writes.
      into(writer.mode(SaveMode.Overwrite));
    }
    if (folders != null) {
      folders.noteNulled(notes);
    }
  }

  @Override
  public long writeAndCount(Dataset<Row> rows) throws IOException {
    CountedRows counted = new CountedRows(rows);
    write(() -> counted.rows, Format.PARQUET);
    return counted.count();
  }

  /**
   * A task of Iceberg's keeps a file open for each of its partitions, at a megabyte or two. Spark
   * would give one task thousands of small ones, and a sort, which avoids that, costs a tenth more
   * time.
   */
  private void spreadPartitions() {
    SparkConf users = spark.sparkContext().conf();
    Map.of(
            SQLConf.SHUFFLE_PARTITIONS().key(),
            "200",
            SQLConf.COALESCE_PARTITIONS_ENABLED().key(),
            "false")
        .forEach((key, value) -> spark.conf().set(key, users.get(key, value)));
  }

  private static boolean readsDelta(LogicalPlan plan) {
    return Trees.findWithSubqueries(plan).stream()
        .anyMatch(
            node ->
                node instanceof LogicalRelation table
                    && table.relation() instanceof HadoopFsRelation files
                    && files.fileFormat().getClass().getName().contains(".delta."));
  }

  private @Nullable Path location() {
    return before != null ? before.location() : path == null ? null : path.path;
  }

  @Override
  public String toString() {
    return path != null ? path.toString() : "the table " + choices.table;
  }

  private static List<String> qualified(String given, SparkSession spark) {
    List<String> parts = Scala.list(UnresolvedAttribute.parseAttributeName(given));
    if (parts.size() > 1
        && (parts.get(0).equalsIgnoreCase("spark_catalog")
            || spark.conf().getOption("spark.sql.catalog." + parts.get(0)).isDefined())) {
      return parts;
    } else if (parts.size() == 1 && !spark.catalog().currentDatabase().isEmpty()) {
      parts.addAll(
          0, Scala.list(UnresolvedAttribute.parseAttributeName(spark.catalog().currentDatabase())));
    }
    parts.add(0, spark.catalog().currentCatalog());
    return parts;
  }

  private @Nullable StoredTable stored() throws IOException {
    if (path == null) {
      return spark.catalog().tableExists(name)
          ? StoredTable.of(spark.table(name), name, null, hadoop)
          : null;
    }
    boolean isDelta =
        path.files.exists(path.path)
            && OutputChoices.DELTA.equals(
                new LakeTables(hadoop).sourceOf(path.files.getFileStatus(path.path)));
    return isDelta && !hasEmptyLog(path)
        ? StoredTable.of(
            spark.read().format(OutputChoices.DELTA).load(path.path.toString()),
            path.toString(),
            path.path,
            hadoop)
        : null;
  }

  /** A first write that fails or is killed leaves a log without a commit, which is no table yet. */
  private static boolean hasEmptyLog(Target table) throws IOException {
    Path log = new Path(table.path, "_delta_log");
    return table.isFolder()
        && table.files.exists(log)
        && table.files.listStatus(log, file -> !file.getName().matches("[._].*")).length == 0;
  }

  private boolean isOwnSpark() {
    return SparkSession.getDefaultSession().contains(spark);
  }

  private void create(DataFrameWriter<Row> writer, StructType columns) {
    TableTypes types = new TableTypes(provider, notes);
    writer.format(provider).mode(SaveMode.ErrorIfExists).options(types.properties(columns));
    if (path != null) {
      writer.save(path.path.toString());
    } else {
      writer.saveAsTable(name);
    }
    if (!provider.equals(OutputChoices.DELTA)) { // Which keeps each type, and is slow to open.
      types.noteWidened(columns, spark.table(name).schema());
    }
  }

  private void into(DataFrameWriter<Row> writer) {
    if (path != null) {
      writer.format(provider).save(path.path.toString());
    } else {
      // Without a format, Spark drops the options for a table of the session's catalog.
      (provider.matches("iceberg|delta") ? writer.format(provider) : writer).insertInto(name);
    }
  }

  private void checkUnchanged() throws IOException {
    StoredTable now = stored();
    OutputChoices.refuse(
        now == null || !now.version().equals(Objects.requireNonNull(before).version()),
        "another writer has changed " + this + ", which is left as it is. Run the job again");
  }
}
