package io.reservoir.spark.internal.job;

import io.reservoir.spark.internal.catalyst.Lanes;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.job.files.Folders;
import io.reservoir.spark.internal.job.files.Format;
import io.reservoir.spark.internal.job.files.InputPaths;
import io.reservoir.spark.internal.job.files.LakeTables;
import io.reservoir.spark.internal.job.files.Listing;
import io.reservoir.spark.internal.job.input.Drift;
import io.reservoir.spark.internal.job.input.Input;
import io.reservoir.spark.internal.job.input.TableInput;
import java.io.IOException;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Predicate;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.orc.OrcFile;
import org.apache.orc.Reader;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.execution.datasources.FileFormat;
import org.apache.spark.sql.execution.datasources.orc.OrcFileFormat;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import scala.Option;

/** Opens what Spark reads by itself: ORC, some Parquet, and the tables of any data source. */
record SparkSources(SparkSession spark, Map<String, String> options, Consumer<String> notes) {
  private static final String ICEBERG_CATALOG = "spark.sql.catalog.default_iceberg";

  Input open(Folders files, Format format) throws IOException {
    FileFormat source = format == Format.ORC ? new OrcFileFormat() : new ParquetFileFormat();
    Option<StructType> found;
    Drift drift = null;
    try {
      found = columnsOf(files.files(), source, true);
    } catch (Exception failure) {
      if (format != Format.ORC || !String.valueOf(failure.getMessage()).contains("CANNOT_MERGE")) {
        throw failure;
      }
      drift = driftOf(files, source);
      found = Option.apply(drift.union());
    }
    if (found.isEmpty()) {
      throw new IllegalArgumentException(
          InputPaths.shown(files.files().get(0).getPath()) + " has no columns");
    }
    StructType columns = found.get().asNullable();
    if (format == Format.ORC
        && columns.existsRecursively(DataTypes.TimestampType::equals)
        && !isBySpark(files.files().get(0))) {
      notes.accept("Spark reads ORC's timestamps to the microsecond, so any nanoseconds are cut");
    }
    StructType folders = files.columns(List.of(columns.fieldNames()));
    BiFunction<StructType, Predicate<FileStatus>, Dataset<Row>> scan =
        (own, wanted) -> files.open(source, own, folders, file -> wanted.test(file) ? file : null);
    return new TableInput(
        drift == null ? scan.apply(columns, file -> true) : drift.read(columns, scan), format);
  }

  private Option<StructType> columnsOf(List<FileStatus> files, FileFormat source, boolean merges) {
    Map<String, String> own = new HashMap<>(options);
    own.keySet().removeIf("mergeSchema"::equalsIgnoreCase);
    own.put("mergeSchema", String.valueOf(merges));
    return source.inferSchema(spark, Scala.map(own), Scala.seq(files));
  }

  /** Asks each file for its own columns. */
  private Drift driftOf(Folders files, FileFormat source) throws IOException {
    List<FileStatus> all = files.files().stream().filter(file -> file.getLen() > 0).toList();
    List<Option<StructType>> found =
        Lanes.map(Lanes.USUAL, all, file -> columnsOf(List.of(file), source, false));
    Map<StructType, Drift.Kind> kinds = new LinkedHashMap<>();
    for (int i = 0; i < all.size(); i++) {
      Path file = all.get(i).getPath();
      kinds
          .computeIfAbsent(
              found.get(i).getOrElse(StructType::new),
              own -> new Drift.Kind(file, new HashSet<>(), own))
          .addresses()
          .add(Listing.addressOf(file.toUri()));
    }
    return new Drift(List.copyOf(kinds.values()));
  }

  Input load(String source, List<FileStatus> roots, LakeTables lakes) throws IOException {
    String[] paths = roots.stream().map(root -> root.getPath().toString()).toArray(String[]::new);
    if (source.equals("iceberg")) {
      if (spark.conf().getOption(ICEBERG_CATALOG).isEmpty()) {
        // To open a path Iceberg needs some catalog, and would look for a Hive metastore.
        spark.conf().set(ICEBERG_CATALOG, "org.apache.iceberg.spark.SparkCatalog");
        spark.conf().set(ICEBERG_CATALOG + ".type", "hadoop");
        spark.conf().set(ICEBERG_CATALOG + ".warehouse", paths[0]);
      }
      Path entry = lakes.icebergEntry(roots.get(0).getPath());
      if (!entry.equals(roots.get(0).getPath())) {
        notes.accept("the table is read as of its newest metadata, " + entry.getName());
        paths[0] = entry.toString();
      }
    }
    return new TableInput(spark.read().options(options).format(source).load(paths), Format.PARQUET);
  }

  private boolean isBySpark(FileStatus orc) {
    try (Reader file =
        OrcFile.createReader(
            orc.getPath(), OrcFile.readerOptions(spark.sessionState().newHadoopConf()))) {
      return file.hasMetadataValue("org.apache.spark.version");
    } catch (IOException | RuntimeException leftForTheScan) {
      return false;
    }
  }
}
