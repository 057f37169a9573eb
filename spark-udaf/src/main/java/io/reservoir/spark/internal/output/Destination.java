package io.reservoir.spark.internal.output;

import io.reservoir.spark.internal.input.Format;
import io.reservoir.spark.internal.input.InputPaths;
import java.io.IOException;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.DataFrameWriter;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.jspecify.annotations.Nullable;

/** Where the result goes: standard output, one file or a folder. */
public final class Destination {
  private final Terminal terminal;
  private final Configuration hadoop;
  private final @Nullable Path path;
  private final @Nullable Format format;
  private final boolean overwrite;
  private final boolean isFolder;
  private final boolean gzip;

  /** Checks at once what can be checked without the input. */
  public Destination(
      SparkSession spark,
      Terminal terminal,
      @Nullable String given,
      @Nullable Format stated,
      boolean overwrite)
      throws IOException {
    this.terminal = terminal;
    this.hadoop = spark.sessionState().newHadoopConf();
    this.overwrite = overwrite;
    Optional<String> extension = Optional.ofNullable(given).flatMap(Format::extension);
    path = given == null ? null : InputPaths.qualified(given, hadoop);
    isFolder = given != null && extension.isEmpty();
    gzip = given != null && given.toLowerCase(Locale.ROOT).endsWith(".gz");
    format = stated != null ? stated : extension.flatMap(Format::named).orElse(null);
    if (extension.isPresent() && format == null) {
      throw new IllegalArgumentException(
          "the extension of %s names no format. Pass --output-format, or for a folder, end the path with /"
              .formatted(given));
    } else if (given != null && given.matches("(?i).*\\.(bz2|zst|lz4|snappy|deflate)")) {
      throw new IllegalArgumentException(
          "of compressed files, only .gz can be written, not " + given);
    }
  }

  public boolean isFolder() {
    return isFolder;
  }

  /** Fails unless the result of a query over these inputs may be written here. */
  public void check(List<Path> inputs, Dataset<?> query) throws IOException {
    if (path != null) {
      Overlap.check(path, inputs, query.queryExecution().analyzed(), hadoop);
      Staging.checkFree(path.getFileSystem(hadoop), path, overwrite);
    }
  }

  /** Writes a result, in {@code usual} format if the user named none. */
  public void write(Dataset<Row> result, Format usual) throws IOException {
    if (path == null) {
      new Printer(terminal).print(result, format);
      return;
    }
    try (Staging staging = new Staging(path, hadoop)) {
      save(isFolder ? result : result.coalesce(1), usual, staging.folder());
      if (isFolder) {
        staging.publishFolder(overwrite);
      } else {
        staging.publishFile(overwrite);
      }
    }
  }

  /** Writes each result into a subfolder of its name. All appear together. */
  public void write(Map<String, Dataset<Row>> results, Format usual) throws IOException {
    try (Staging staging = new Staging(Objects.requireNonNull(path), hadoop)) {
      results.forEach((name, result) -> save(result, usual, new Path(staging.folder(), name)));
      staging.publishFolder(overwrite);
    }
  }

  @Override
  public String toString() {
    return path == null ? "standard output" : InputPaths.shown(path);
  }

  private void save(Dataset<Row> result, Format usual, Path folder) {
    Format chosen = format != null ? format : usual;
    DataFrameWriter<Row> writer =
        switch (chosen) {
          case PARQUET, ORC -> result.write();
          case JSON -> result.write().options(Cells.JSON);
          case TEXT -> Cells.asLines(result).write();
          case CSV, TSV ->
              Cells.asText(result)
                  .write()
                  .option("header", true)
                  .option("sep", chosen == Format.TSV ? "\t" : ",")
                  .option("escape", "\"")
                  .option("ignoreLeadingWhiteSpace", false)
                  .option("ignoreTrailingWhiteSpace", false)
                  .option("nullValue", result.columns().length == 1 ? "\"\"" : "");
        };
    (gzip ? writer.option("compression", "gzip") : writer)
        .format(chosen.source())
        .save(folder.toString());
  }
}
