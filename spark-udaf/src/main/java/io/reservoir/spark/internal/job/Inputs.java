package io.reservoir.spark.internal.job;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.job.files.Compression;
import io.reservoir.spark.internal.job.files.Content;
import io.reservoir.spark.internal.job.files.Folders;
import io.reservoir.spark.internal.job.files.Format;
import io.reservoir.spark.internal.job.files.InputPaths;
import io.reservoir.spark.internal.job.files.LakeTables;
import io.reservoir.spark.internal.job.files.Listing;
import io.reservoir.spark.internal.job.files.Spool;
import io.reservoir.spark.internal.job.input.Input;
import io.reservoir.spark.internal.job.input.LeftOut;
import io.reservoir.spark.internal.job.input.TableInput;
import io.reservoir.spark.internal.job.parquet.ParquetInput;
import io.reservoir.spark.internal.job.parquet.RawView;
import io.reservoir.spark.internal.job.text.TextInput;
import java.io.Closeable;
import java.io.FileInputStream;
import java.io.IOException;
import java.net.URI;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.Callable;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.commons.io.input.CloseShieldInputStream;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.orc.OrcFile;
import org.apache.orc.Reader;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.execution.datasources.FileFormat;
import org.apache.spark.sql.execution.datasources.orc.OrcFileFormat;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;
import scala.Option;

/** Opens the job's inputs, and remembers where they lie. */
final class Inputs implements Closeable {
  private static final String ICEBERG_CATALOG = "spark.sql.catalog.default_iceberg";
  private static final Pattern JSON_START =
      Pattern.compile("(\u00ef\u00bb\u00bf)?\\s*(\\[\\s*)?\\{\\s*[\"}]");

  /** Text may be this many times the size of its file. */
  private static final int PACKING = 10;

  private final SparkSession spark;
  private final Configuration hadoop;
  private final @Nullable String statedFormat;
  private final SortedMap<String, String> options = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
  private final Consumer<String> notes;
  private final Set<Path> places = new LinkedHashSet<>();
  final LeftOut leftOut;
  private final Set<String> unread = new TreeSet<>(String.CASE_INSENSITIVE_ORDER);
  private final Set<String> readable = new LinkedHashSet<>();
  private final Spool spool;
  private final LakeTables lakes;
  private long bytes;
  private Map<String, Integer> ranks = Map.of();

  Inputs(
      SparkSession spark,
      @Nullable String format,
      Map<String, String> options,
      Consumer<String> notes) {
    this.spark = spark;
    this.hadoop = spark.sessionState().newHadoopConf();
    this.statedFormat = format;
    this.options.putAll(options);
    this.notes = notes;
    unread.addAll(options.keySet());
    leftOut = new LeftOut(spark.sparkContext());
    this.spool = new Spool(spark, hadoop);
    this.lakes = new LakeTables(hadoop);
  }

  /** Returns every path and pattern that was opened. */
  List<Path> places() {
    return List.copyOf(places);
  }

  /** Returns about how many bytes the input that was opened last has, or the most for a table. */
  long bytes() {
    return bytes;
  }

  /**
   * Returns what orders the rows of the input that was opened last, as Spark reads the largest file
   * first.
   */
  List<Column> place() {
    Map<String, Integer> known = ranks;
    String[] last = {""};
    int[] lastRank = {0};
    UDF1<String, Integer> rank =
        uri -> {
          if (!uri.equals(last[0])) {
            last[0] = uri;
            lastRank[0] = known.getOrDefault(RawView.addressOf(URI.create(uri)), 0);
          }
          return lastRank[0];
        };
    return known.isEmpty()
        ? List.of()
        : List.of(
            functions.udf(rank, DataTypes.IntegerType).apply(functions.input_file_name()),
            functions.input_file_block_start());
  }

  /**
   * Does work that opens and reads inputs, and again for each other way that they ask for. Those
   * hold for this work alone.
   */
  <T> T reading(Callable<T> work) throws Exception {
    Map<String, String> stated = Map.copyOf(options);
    int counts = leftOut.size();
    while (true) {
      try {
        T result = work.call();
        Stream.of("escape", "quote")
            .filter(
                name ->
                    options.containsKey(name)
                        && stated.keySet().stream().noneMatch(name::equalsIgnoreCase))
            .forEach(
                name ->
                    notes.accept(
                        "the input is read with --option '%s=%s', as nothing else fits its quotes"
                            .formatted(name, options.get(name))));
        options.clear();
        options.putAll(stated);
        return result;
      } catch (Exception failure) {
        Input.ReadAgain again = ExceptionUtils.throwableOfType(failure, Input.ReadAgain.class);
        if (again == null
            ? !turnsToOtherReader(failure)
            : again.value.equals(options.put(again.option, again.value))) {
          throw failure;
        }
        spark.sparkContext().cancelAllJobs();
        leftOut.keepOnly(counts);
      }
    }
  }

  /** Fails if none of the inputs that have been opened reads some option. */
  void checkOptionsAreRead() {
    if (!unread.isEmpty()) {
      throw new IllegalArgumentException(
          "there is no --option %s for this input; %s"
              .formatted(
                  unread.iterator().next(),
                  readable.isEmpty()
                      ? "options are for the files of --table"
                      : "there are " + String.join(", ", readable)));
    }
  }

  /** Opens files, folders, patterns and pipes as one input, or else a table. */
  Input open(List<String> given) throws IOException {
    bytes = Long.MAX_VALUE;
    Map<String, List<FileStatus>> named = new LinkedHashMap<>();
    for (String each : given) {
      List<FileStatus> found = find(each);
      if (found.isEmpty() && given.size() == 1 && isTable(each)) {
        unread.clear(); // Only its source knows what it reads.
        return new TableInput(
            spark.read().options(Map.copyOf(options)).table(each), Format.PARQUET);
      } else if (found.isEmpty()) {
        throw new IllegalArgumentException(
            (InputPaths.isPattern(each) ? "no file matches " : "there is no file, folder or table ")
                + each);
      }
      named.put(each, found);
    }
    List<FileStatus> roots = named.values().stream().flatMap(List::stream).distinct().toList();
    roots.forEach(root -> places.add(root.getPath()));
    String source =
        statedFormat != null || roots.size() > 1 ? statedFormat : lakes.sourceOf(roots.get(0));
    if (source != null && Format.named(source).isEmpty()) {
      unread.clear();
      return new TableInput(load(source, roots), Format.PARQUET);
    }
    Listing listing = list(named);
    ranks = listing.ranks();
    Format format = source != null ? Format.named(source).orElseThrow() : formatOf(listing.files());
    readable.addAll(format.options());
    unread.removeIf(format::reads);
    bytes = 0;
    for (FileStatus file : listing.files()) {
      bytes +=
          file.getLen()
              * (format.isText() && Compression.ofName(file.getPath().getName()).isEmpty()
                  ? 1
                  : PACKING);
      if (InputPaths.isLocal(file.getPath())) { // Where it may be a link.
        places.add(file.getPath());
      }
      if (!format.isText()) {
        lakes.checkOutside(file.getPath());
      }
    }
    if (format.isText()) {
      return TextInput.open(
          format,
          new Folders(spark, listing, options),
          new TreeMap<>(options),
          spark,
          notes,
          leftOut);
    }
    listing.replaceFiles(this::unpacked);
    Folders files = new Folders(spark, listing, options);
    Optional<Input> parquet =
        format == Format.PARQUET
            ? ParquetInput.open(files, options, spark, notes)
            : Optional.empty();
    return parquet.orElseGet(() -> bySpark(files, format));
  }

  /** Returns the text of a small file. */
  String script(String given) throws IOException {
    List<FileStatus> found = find(given);
    if (found.size() != 1) {
      throw new IllegalArgumentException("there is no file " + given);
    }
    places.add(found.get(0).getPath());
    return TextInput.read(found.get(0).getPath(), hadoop);
  }

  @Override
  public void close() throws IOException {
    spool.close();
  }

  /** DuckDB pads its pages in a way that the vectorized reader of some Sparks refuses. */
  private boolean turnsToOtherReader(Exception failure) {
    boolean turns =
        ExceptionUtils.getRootCauseMessage(failure).contains("Invalid bit-packed run")
            && spark.sessionState().conf().parquetVectorizedReaderEnabled();
    if (turns) {
      spark.conf().set("spark.sql.parquet.enableVectorizedReader", false);
    }
    return turns;
  }

  private List<FileStatus> find(String given) throws IOException {
    if (given.matches("-|/dev/stdin|/dev/fd/0")) {
      places.add(new Path("file:/dev/stdin")); // Which may be the output file, redirected.
      return List.of(
          spool.copy("-", "standard input", () -> CloseShieldInputStream.wrap(System.in)));
    }
    Path path = InputPaths.qualified(given, hadoop);
    places.add(path);
    return InputPaths.isStream(path)
        ? List.of(
            spool.copy(
                path.toString(),
                path.getName(),
                () -> new FileInputStream(InputPaths.local(path).toFile())))
        : InputPaths.expand(given, hadoop);
  }

  private Listing list(Map<String, List<FileStatus>> named) throws IOException {
    Listing listing = new Listing(spark, hadoop, options, notes);
    for (var each : named.entrySet()) {
      Path path = InputPaths.qualified(each.getKey(), hadoop);
      boolean isPattern =
          InputPaths.isPattern(each.getKey()) && !each.getValue().get(0).getPath().equals(path);
      listing.add(each.getKey(), each.getValue(), isPattern ? path : null);
    }
    return listing;
  }

  /** Parquet and ORC are read from their end, so a file in an outer compression needs a copy. */
  private FileStatus unpacked(FileStatus file) throws IOException {
    Path path = file.getPath();
    Content content =
        Compression.ofName(path.getName()).isPresent() || spool.holds(path)
            ? new Content(path, hadoop)
            : null;
    return content != null && content.isCompressed()
        ? spool.copy(path.toString(), path.getName(), content::open)
        : file;
  }

  private boolean isBySpark(FileStatus orc) {
    try (Reader file = OrcFile.createReader(orc.getPath(), OrcFile.readerOptions(hadoop))) {
      return file.hasMetadataValue("org.apache.spark.version");
    } catch (IOException | RuntimeException leftForTheScan) {
      return false;
    }
  }

  private Input bySpark(Folders files, Format format) {
    FileFormat source = format == Format.ORC ? new OrcFileFormat() : new ParquetFileFormat();
    Map<String, String> merging = new HashMap<>(options);
    merging.keySet().removeIf("mergeSchema"::equalsIgnoreCase);
    merging.put("mergeSchema", "true");
    Option<StructType> found =
        source.inferSchema(spark, Scala.map(merging), Scala.seq(files.files()));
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
    return new TableInput(
        files.open(source, columns, files.columns(List.of(columns.fieldNames())), file -> file),
        format);
  }

  private Dataset<Row> load(String source, List<FileStatus> roots) throws IOException {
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
    return spark.read().options(options).format(source).load(paths);
  }

  private boolean isTable(String name) {
    return name.matches("(\\w+|`[^`]+`)(\\.(\\w+|`[^`]+`))*")
        && !name.matches("\\d+(\\..*)?")
        && spark.catalog().tableExists(name);
  }

  private Format formatOf(List<FileStatus> files) throws IOException {
    Set<Format> formats = new TreeSet<>();
    files.forEach(file -> Format.ofFile(file.getPath().getName()).ifPresent(formats::add));
    if (formats.size() > 1) {
      for (FileStatus file : formats.contains(Format.PARQUET) ? files : List.<FileStatus>of()) {
        lakes.checkOutside(file.getPath());
      }
      throw new IllegalArgumentException(
          "the input mixes the formats "
              + formats
              + ". Pass --format, or --option 'pathGlobFilter=*.csv' or the like");
    } else if (formats.size() == 1) {
      return formats.iterator().next();
    }
    Path first =
        files.stream()
            .map(FileStatus::getPath)
            .min(Comparator.comparing(Path::toString))
            .orElseThrow();
    Content content = new Content(first, hadoop);
    if (content.format().isPresent()) {
      return content.format().get();
    } else if (!spool.holds(first)) {
      throw new IllegalArgumentException(
          "the name "
              + content
              + " does not tell its format. Pass --format csv, json, text, parquet or orc");
    }
    Format guess =
        JSON_START.matcher(content.head()).lookingAt()
            ? Format.JSON
            : content.head().lines().limit(1).anyMatch(line -> line.contains("\t"))
                ? Format.TSV
                : Format.CSV;
    notes.accept("%s is read as %s. For another format, pass --format".formatted(content, guess));
    return guess;
  }
}
