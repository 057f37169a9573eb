package io.reservoir.spark.internal.job;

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
import io.reservoir.spark.internal.job.input.Opened;
import io.reservoir.spark.internal.job.input.TableInput;
import io.reservoir.spark.internal.job.parquet.ParquetInput;
import io.reservoir.spark.internal.job.parquet.RawView;
import io.reservoir.spark.internal.job.text.TextInput;
import java.io.Closeable;
import java.io.FileInputStream;
import java.io.IOException;
import java.net.URI;
import java.util.Comparator;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeSet;
import java.util.function.Consumer;
import java.util.regex.Pattern;
import org.apache.commons.io.input.CloseShieldInputStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;

/** Opens the job's inputs, and remembers where they lie. */
final class Inputs implements Closeable {
  private static final String ICEBERG_CATALOG = "spark.sql.catalog.default_iceberg";
  private static final Pattern JSON_START =
      Pattern.compile("(\u00ef\u00bb\u00bf)?\\s*(\\[\\s*)?\\{\\s*[\"}]");

  private final SparkSession spark;
  private final Configuration hadoop;
  private final @Nullable String statedFormat;
  final ReadOptions options;
  private final Consumer<String> notes;
  private final Set<Path> places = new LinkedHashSet<>();
  private final Set<String> codecs = new HashSet<>();
  final LeftOut leftOut;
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

    this.notes = notes;
    leftOut = new LeftOut(spark.sparkContext());
    this.options = new ReadOptions(options, spark, notes, leftOut);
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

  /** Opens files, folders, patterns and pipes as one input, or else a table. */
  Input open(List<String> given) throws IOException {
    bytes = Long.MAX_VALUE;
    Map<String, List<FileStatus>> named = new LinkedHashMap<>();
    for (String each : given) {
      List<FileStatus> found = find(each);
      if (found.isEmpty() && given.size() == 1 && isTable(each)) {
        return new TableInput(
            spark.read().options(options.forSource()).table(each), Format.PARQUET);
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
      return load(source, roots);
    }
    Listing listing = list(named);
    ranks = listing.ranks();
    Format format = source != null ? Format.named(source).orElseThrow() : formatOf(listing.files());
    SortedMap<String, String> read = options.forFiles(format);
    bytes = 0;
    for (FileStatus file : listing.files()) {
      bytes += InputSize.of(file.getPath().getName(), file.getLen(), format.isText());
      if (InputPaths.isLocal(file.getPath())) { // Where it may be a link.
        places.add(file.getPath());
      }
      if (!format.isText()) {
        lakes.checkOutside(file.getPath());
      }
    }
    if (format.isText()) {
      read.put(TextInput.STATED_FORMAT, Objects.toString(statedFormat, ""));
    } else {
      listing.replaceFiles(this::unpacked);
    }
    Opened opened = new Opened(new Folders(spark, listing, read), read, spark, notes, leftOut);
    Optional<ParquetInput> parquet =
        format == Format.PARQUET ? ParquetInput.open(opened) : Optional.empty();
    if (parquet.isPresent()) {
      codecs.addAll(parquet.get().codecs());
      return parquet.get();
    }
    return format.isText() ? TextInput.open(opened, format) : new SparkFiles(opened, format).open();
  }

  /**
   * Has Parquet written with the codec of the inputs, if they agree on one and the user has set
   * none.
   */
  void passOnCodec() {
    String setting = SQLConf.PARQUET_COMPRESSION().key();
    if (codecs.size() == 1 && !spark.sessionState().conf().contains(setting)) {
      String codec = codecs.iterator().next();
      spark.conf().set(setting, spark.version().equals("3.5.0") ? codec.replace("_", "") : codec);
    }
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

  /** Opens the table of one of Spark's data sources. */
  private Input load(String source, List<FileStatus> roots) throws IOException {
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
    return new TableInput(
        spark.read().options(options.forSource()).format(source).load(paths), Format.PARQUET);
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
    Listing listing = new Listing(spark, hadoop, options.current, notes);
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
