package io.reservoir.spark.internal.job.output;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.job.files.Compression;
import io.reservoir.spark.internal.job.files.Format;
import io.reservoir.spark.internal.job.files.InputPaths;
import java.io.IOException;
import java.io.OutputStream;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.execution.datasources.orc.OrcFileFormat;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;

/** One file, or a folder of files. */
public final class FileOutput implements Destination {
  private final OutputChoices choices;
  private final SparkSession spark;
  private final Configuration hadoop;
  private final Consumer<String> notes;
  private final Target target;
  private final @Nullable Format format;
  private final @Nullable Compression compression;
  private final boolean isFolder;
  private boolean isWritten;
  private long rowsWritten;

  FileOutput(
      OutputChoices choices,
      String given,
      @Nullable Format stated,
      SparkSession spark,
      Consumer<String> notes)
      throws IOException {
    this.choices = choices;
    this.spark = spark;
    this.notes = notes;
    hadoop = spark.sessionState().newHadoopConf();
    target = new Target(InputPaths.qualified(given, hadoop), choices.overwrite, hadoop);
    Optional<String> extension = Format.extension(given);
    isFolder = !target.isStream && extension.isEmpty();
    // The name of a folder counts only where it says that its text is compressed.
    String name = given.replaceFirst("/+$", "");
    Optional<Format> named =
        !isFolder
            ? Format.ofFile(given)
            : Compression.ofName(name).flatMap(any -> Format.ofFile(name)).filter(Format::isText);
    compression = isFolder && named.isEmpty() ? null : Compression.ofName(name).orElse(null);
    format = stated != null ? stated : named.orElse(null);
    OutputChoices.refuse(
        extension.isPresent() && format == null,
        "the extension of %s names no format. Pass --output-format, or for a folder, end the path with /"
            .formatted(given));
    OutputChoices.refuse(
        given.matches("(?i).*\\.(snappy|deflate)"),
        "of compressed files, .gz, .zst, .bz2, .xz, .lz4 and .zip can be written, but not "
            + given);
    OutputChoices.refuse(
        !isFolder && !choices.partitionBy.isEmpty(),
        "--partition-by needs a folder. End the path with /");
  }

  @Override
  public boolean isParallel() {
    return isFolder;
  }

  @Override
  public void check(List<Path> inputs, Dataset<?> query, Format usual) throws IOException {
    options(usual);
    Overlap.check(target.path, inputs, query.queryExecution().analyzed(), hadoop);
    target.checkApartFromTables(hadoop);
    target.checkFree(isFolder);
  }

  @Override
  public void write(Result result, Format usual) throws IOException {
    try (Staging staging = new Staging(target)) {
      save(result, null, usual, staging.folder());
      if (isFolder) {
        staging.publishFolder();
      } else {
        staging.publishFile(
            compression == null && chosen(usual).isText()
                ? options(usual).ofText().orElse(null)
                : compression);
      }
    }
    isWritten = true;
  }

  @Override
  public long writeAndCount(Dataset<Row> rows) throws IOException {
    if (!isFolder) {
      return Destination.super.writeAndCount(rows);
    }
    write(() -> rows, Format.PARQUET);
    return rowsWritten;
  }

  /** Writes each part into a subfolder of its name. All appear together. */
  public void write(Result result, Parts parts, Format usual) throws IOException {
    try (Staging staging = new Staging(target)) {
      FolderNames.checkDiffer(parts::names, staging.folder(), hadoop);
      save(result, parts, usual, staging.folder());
      staging.publishFolder();
    }
    isWritten = true;
  }

  /** Stores them in the folder or beside the file, under a name that readers pass over. */
  @Override
  public void saveSummary(List<String> lines) throws IOException {
    if (!target.isStream && isWritten) {
      try (OutputStream out =
          target.files.create(
              isFolder ? new Path(target.path, "_SUMMARY") : target.summaryOfFile(), true)) {
        out.write(lines.stream().map(line -> line + "\n").collect(joining()).getBytes(UTF_8));
      }
    }
  }

  @Override
  public String toString() {
    return target.toString();
  }

  private Format chosen(Format usual) {
    return format != null ? format : usual;
  }

  private WriterOptions options(Format usual) {
    Format chosen = chosen(usual);
    WriterOptions options =
        new WriterOptions(choices.options, chosen.name().toLowerCase(Locale.ROOT), spark);
    OutputChoices.refuse(
        !isFolder && options.mostRecords() > 0,
        "--output-option maxRecordsPerFile needs a folder. End the path with /");
    OutputChoices.refuse(
        chosen.isText()
            && compression != null
            && options.ofText().orElse(null) != compression
            && options.all.containsKey(WriterOptions.COMPRESSION),
        "--output-option compression and the extension of " + this + " differ");
    return options;
  }

  private void save(Result result, @Nullable Parts parts, Format usual, Path folder)
      throws IOException {
    Format chosen = chosen(usual);
    WriterOptions options = options(usual);
    Supplier<Dataset<Row>> whole = chosen.isText() ? result::tableForText : result::table;
    Partitioning keys =
        choices.partitionBy.isEmpty()
            ? null
            : Partitioning.of(choices.partitionBy, whole.get(), InputPaths.isLocal(folder));
    if (keys != null) {
      keys.checkFoldersDiffer(folder, hadoop);
    }
    List<String> inFolders = keys == null ? List.of() : keys.names();
    Supplier<Dataset<Row>> table =
        () -> keys == null ? whole.get() : Frames.without(keys.table(), inFolders);
    PartFiles files;
    if (chosen.isText()) {
      files =
          result
              .lines(chosen, inFolders)
              .orElseGet(() -> Lines.of(table.get(), chosen))
              .files(chosen, !isFolder ? null : options.ofText().orElse(compression));
    } else {
      files =
          (chosen == Format.PARQUET
                  ? result.parquet(inFolders, options.ofParquet())
                  : Optional.<PartFiles>empty())
              .orElseGet(() -> bySpark(result, table.get(), chosen));
    }
    Map<String, String> settings = new HashMap<>(options.all);
    if (!isFolder) {
      files = new PartFiles(files.rows().coalesce(1), files.format());
      settings.put(WriterOptions.MOST_RECORDS, "0"); // Whatever the session says.
    }
    rowsWritten = files.save(folder, parts, keys, settings);
    if (keys != null) {
      keys.noteNulled(notes);
    }
  }

  private PartFiles bySpark(Result result, Dataset<Row> rows, Format chosen) {
    result.noteRetyped();
    if (chosen == Format.ORC
        && rows.schema().existsRecursively(DataTypes.TimestampNTZType::equals)) {
      notes.accept(
          "Spark writes a timestamp without a zone to ORC as microseconds, which other readers show as a whole number. Parquet keeps the type");
    }
    return new PartFiles(
        rows, chosen == Format.ORC ? new OrcFileFormat() : new ParquetFileFormat());
  }
}
