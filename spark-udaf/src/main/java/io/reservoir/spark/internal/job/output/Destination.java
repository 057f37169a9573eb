package io.reservoir.spark.internal.job.output;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;

import io.reservoir.spark.internal.job.files.Compression;
import io.reservoir.spark.internal.job.files.Format;
import io.reservoir.spark.internal.job.files.InputPaths;
import java.io.IOException;
import java.io.OutputStream;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.SparkSession;
import org.jspecify.annotations.Nullable;

/** Where the result goes: standard output, one file or a folder. */
public final class Destination {
  private final Terminal terminal;
  private final Configuration hadoop;
  private final @Nullable Target target;
  private final @Nullable Format format;
  private final @Nullable Compression compression;
  private final boolean isFolder;
  private boolean isWritten;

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
    Optional<String> extension = Optional.ofNullable(given).flatMap(Format::extension);
    target =
        given == null ? null : new Target(InputPaths.qualified(given, hadoop), overwrite, hadoop);
    isFolder = target != null && !target.isStream && extension.isEmpty();
    compression = Optional.ofNullable(given).flatMap(Compression::ofName).orElse(null);
    format = stated != null ? stated : extension.flatMap(Format::named).orElse(null);
    if (extension.isPresent() && format == null) {
      throw new IllegalArgumentException(
          "the extension of %s names no format. Pass --output-format, or for a folder, end the path with /"
              .formatted(given));
    } else if (given != null && given.matches("(?i).*\\.(snappy|deflate)")) {
      throw new IllegalArgumentException(
          "of compressed files, .gz, .zst, .bz2, .xz, .lz4 and .zip can be written, but not "
              + given);
    }
  }

  public boolean isFolder() {
    return isFolder;
  }

  /** Fails unless the result of a query over these inputs may be written here. */
  public void check(List<Path> inputs, Dataset<?> query) throws IOException {
    if (target != null) {
      Overlap.check(target.path, inputs, query.queryExecution().analyzed(), hadoop);
      target.checkApartFromTables(hadoop);
      target.checkFree(isFolder);
    }
  }

  /** Writes a result, in {@code usual} format if the user named none. */
  public void write(Result result, Format usual) throws IOException {
    if (target == null) {
      new Printer(terminal).print(result, format);
      return;
    }
    try (Staging staging = new Staging(target)) {
      save(result, usual, staging.folder());
      if (isFolder) {
        staging.publishFolder();
      } else {
        staging.publishFile(compression);
      }
    }
    isWritten = true;
  }

  /** Writes each result into a subfolder of its name. All appear together. */
  public void write(Map<String, Result> results, Format usual) throws IOException {
    try (Staging staging = new Staging(Objects.requireNonNull(target))) {
      results.forEach((name, result) -> save(result, usual, new Path(staging.folder(), name)));
      staging.publishFolder();
    }
    isWritten = true;
  }

  /**
   * Stores some lines in a folder that has been written, or beside a file, under a name that
   * readers pass over.
   */
  public void saveSummary(List<String> lines) throws IOException {
    if (target != null && !target.isStream && isWritten) {
      try (OutputStream out =
          target.files.create(
              isFolder ? new Path(target.path, "_SUMMARY") : target.summaryOfFile(), true)) {
        out.write(lines.stream().map(line -> line + "\n").collect(joining()).getBytes(UTF_8));
      }
    }
  }

  @Override
  public String toString() {
    return target == null ? "standard output" : target.toString();
  }

  private void save(Result result, Format usual, Path folder) {
    Format chosen = format != null ? format : usual;
    Optional<PartFiles<?>> own = chosen == Format.PARQUET ? result.parquet() : Optional.empty();
    if (chosen.isText()) {
      Lines.of(result, chosen).files(chosen).save(folder, !isFolder, hadoop);
    } else if (own.isPresent()) {
      own.get().save(folder, !isFolder, hadoop);
    } else {
      (isFolder ? result.table() : result.table().coalesce(1))
          .write()
          .format(chosen.extension())
          .save(folder.toString());
    }
  }
}
