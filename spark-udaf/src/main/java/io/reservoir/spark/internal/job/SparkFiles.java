package io.reservoir.spark.internal.job;

import io.reservoir.spark.internal.catalyst.Lanes;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.job.files.Folders;
import io.reservoir.spark.internal.job.files.Format;
import io.reservoir.spark.internal.job.files.Listing;
import io.reservoir.spark.internal.job.input.Drift;
import io.reservoir.spark.internal.job.input.Input;
import io.reservoir.spark.internal.job.input.Opened;
import io.reservoir.spark.internal.job.input.TableInput;
import java.io.IOException;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.orc.OrcFile;
import org.apache.orc.Reader;
import org.apache.spark.sql.execution.datasources.FileFormat;
import org.apache.spark.sql.execution.datasources.orc.OrcFileFormat;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import scala.Option;

/** Files that Spark reads by itself: ORC, and some Parquet. */
record SparkFiles(Opened opened, Format format) {
  Input open() throws IOException {
    try {
      StructType columns = columnsOf(opened.files().files(), true);
      if (columns.isEmpty()) {
        throw new IllegalArgumentException(opened.firstFile() + " has no columns");
      }
      return read(columns, new Drift(List.of(new Drift.Kind(first(), Set.of(), columns))));
    } catch (Exception failure) {
      if (format != Format.ORC || !String.valueOf(failure.getMessage()).contains("CANNOT_MERGE")) {
        throw failure;
      }
      Drift drift = drift();
      return read(drift.union(), drift);
    }
  }

  private Input read(StructType columns, Drift drift) {
    if (format == Format.ORC
        && columns.existsRecursively(DataTypes.TimestampType::equals)
        && !isBySpark()) {
      opened
          .notes()
          .accept("Spark reads ORC's timestamps to the microsecond, so any nanoseconds are cut");
    }
    Folders files = opened.files();
    StructType folders = files.columns(List.of(columns.fieldNames()));
    return new TableInput(
        drift.read(
            columns,
            (own, wanted) ->
                files.open(source(), own, folders, file -> wanted.test(file) ? file : null)),
        format);
  }

  /** Asks each file for its own columns. */
  private Drift drift() throws IOException {
    List<FileStatus> all =
        opened.files().files().stream().filter(file -> file.getLen() > 0).toList();
    List<StructType> found = Lanes.map(Lanes.USUAL, all, file -> columnsOf(List.of(file), false));
    Map<StructType, Drift.Kind> kinds = new LinkedHashMap<>();
    for (int i = 0; i < all.size(); i++) {
      Path file = all.get(i).getPath();
      Drift.Kind kind =
          kinds.computeIfAbsent(found.get(i), own -> new Drift.Kind(file, new HashSet<>(), own));
      kind.addresses().add(Listing.addressOf(file.toUri()));
    }
    return new Drift(List.copyOf(kinds.values()));
  }

  private StructType columnsOf(List<FileStatus> files, boolean merges) {
    Map<String, String> options = new HashMap<>(opened.options());
    options.keySet().removeIf("mergeSchema"::equalsIgnoreCase);
    options.put("mergeSchema", String.valueOf(merges));
    Option<StructType> found =
        source().inferSchema(opened.spark(), Scala.map(options), Scala.seq(files));
    return found.isEmpty() ? new StructType() : found.get().asNullable();
  }

  private FileFormat source() {
    return format == Format.ORC ? new OrcFileFormat() : new ParquetFileFormat();
  }

  private Path first() {
    return opened.files().files().get(0).getPath();
  }

  private boolean isBySpark() {
    try (Reader file = OrcFile.createReader(first(), OrcFile.readerOptions(opened.hadoop()))) {
      return file.hasMetadataValue("org.apache.spark.version");
    } catch (IOException | RuntimeException leftForTheScan) {
      return false;
    }
  }
}
