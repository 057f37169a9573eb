package io.reservoir.spark.internal.input;

import static java.util.stream.Collectors.toSet;

import java.io.IOException;
import java.io.Reader;
import java.io.StringWriter;
import java.net.URI;
import java.nio.charset.CharacterCodingException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.Callable;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.DataFrameReader;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.jspecify.annotations.Nullable;

/** Opens the job's inputs as DataFrames, and remembers where they lie. */
public final class Inputs {

  private static final String ICEBERG_CATALOG = "spark.sql.catalog.default_iceberg";
  private static final String TYPED_FOLDERS =
      "spark.sql.sources.partitionColumnTypeInference.enabled";

  private final SparkSession spark;
  private final Configuration hadoop;
  private final @Nullable String statedFormat;
  private final Map<String, String> options = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
  private final List<Path> places = new ArrayList<>();

  /**
   * An opened input.
   *
   * @param format that of its files, or Parquet for a table
   */
  public record Input(Dataset<Row> rows, Format format) {}

  public Inputs(SparkSession spark, @Nullable String format, Map<String, String> options) {
    this.spark = spark;
    this.hadoop = spark.sessionState().newHadoopConf();
    this.statedFormat = format;
    this.options.putAll(options);
  }

  /** Returns every path and pattern that was opened. */
  public List<Path> places() {
    return places;
  }

  /** Does work that opens and reads inputs, and once more if text files have to be read whole. */
  public <T> T reading(Callable<T> work) throws Exception {
    try {
      return work.call();
    } catch (Exception failure) {
      if (ExceptionUtils.indexOfType(failure, SliceRows.MaybeCutShort.class) < 0) {
        throw failure;
      }
      spark.sparkContext().cancelAllJobs();
      options.put(TextOptions.WHOLE, "true");
      return work.call();
    }
  }

  /**
   * Opens files, folders and patterns as one table, or else a catalog table.
   *
   * @param typed whether CSV columns get {@link LosslessTypes} unless the options say otherwise
   */
  public Input open(List<String> given, boolean typed) throws IOException {
    Set<Path> paths = new LinkedHashSet<>();
    for (String each : given) {
      List<Path> found = InputPaths.expand(each, hadoop);
      if (found.isEmpty() && given.size() == 1 && isTable(each)) {
        return new Input(spark.read().options(options).table(each), Format.PARQUET);
      } else if (found.isEmpty()) {
        throw new IllegalArgumentException(
            (InputPaths.isPattern(each) ? "no file matches " : "there is no file, folder or table ")
                + each);
      }
      paths.addAll(found);
      places.add(InputPaths.qualified(each, hadoop));
    }
    places.addAll(paths);
    String[] roots = paths.stream().map(Path::toString).toArray(String[]::new);

    String source = statedFormat != null ? statedFormat : tableFormat(paths.iterator().next());
    if ("iceberg".equals(source) && spark.conf().getOption(ICEBERG_CATALOG).isEmpty()) {
      // To open a path Iceberg needs some catalog, and would look for a Hive metastore.
      spark.conf().set(ICEBERG_CATALOG, "org.apache.iceberg.spark.SparkCatalog");
      spark.conf().set(ICEBERG_CATALOG + ".type", "hadoop");
      spark.conf().set(ICEBERG_CATALOG + ".warehouse", roots[0]);
    }
    if (source != null && Format.named(source).isEmpty()) {
      return new Input(spark.read().options(options).format(source).load(roots), Format.PARQUET);
    }
    List<Path> files =
        Arrays.stream(reader("binaryFile").load(roots).inputFiles())
            .sorted()
            .map(uri -> new Path(URI.create(uri)))
            .toList();
    if (files.isEmpty()) {
      throw new IllegalArgumentException(
          "%s holds no data files. Spark passes over names that begin with _ or a dot, and looks into folders that are not named key=value only with --option recursiveFileLookup=true"
              .formatted(String.join(", ", given)));
    }
    checkNoFolderIsPassedOver(paths, files);
    spark.conf().set(TYPED_FOLDERS, files.stream().allMatch(Inputs::folderValuesSurviveTyping));
    Format format = source != null ? Format.named(source).orElseThrow() : formatOf(files);
    if (!format.isText()) {
      return new Input(reader(format.source()).load(roots), format);
    }
    TextTable text = new TextTable(format, options, reader(TextSource.class.getName()), roots);
    return new Input(text.open(files, hadoop, typed), format);
  }

  /** Returns the text of a small file. */
  public String script(String given) throws IOException {
    Path path = InputPaths.qualified(given, hadoop);
    if (!path.getFileSystem(hadoop).exists(path)) {
      throw new IllegalArgumentException("there is no file " + given);
    }
    places.add(path);
    try (Reader text =
        new TextFile(path, hadoop, TextOptions.of(Map.of())).slice(0, Long.MAX_VALUE)) {
      StringWriter all = new StringWriter();
      text.transferTo(all);
      return all.toString();
    } catch (CharacterCodingException e) {
      throw new IllegalArgumentException(given + " is not UTF-8: save it so", e);
    }
  }

  /** The paths are expanded already, and brackets in their names must not be expanded again. */
  private DataFrameReader reader(String source) {
    return spark.read().format(source).options(options).option("__globPaths__", false);
  }

  private boolean isTable(String name) {
    return name.matches("(\\w+|`[^`]+`)(\\.(\\w+|`[^`]+`))*")
        && !name.matches("\\d+(\\..*)?")
        && spark.catalog().tableExists(name);
  }

  /** Such a folder also holds deleted rows, so it must not be read as plain Parquet. */
  private @Nullable String tableFormat(Path root) throws IOException {
    var files = root.getFileSystem(hadoop);
    if (!files.getFileStatus(root).isDirectory()) {
      return null;
    } else if (files.exists(new Path(root, "_delta_log"))) {
      return "delta";
    }
    Path metadata = new Path(root, "metadata");
    return files.exists(metadata)
            && files.listStatus(metadata, f -> f.getName().endsWith(".metadata.json")).length > 0
        ? "iceberg"
        : null;
  }

  private Format formatOf(List<Path> files) throws IOException {
    Set<Format> formats = new TreeSet<>();
    files.forEach(
        file -> Format.extension(file.getName()).flatMap(Format::named).ifPresent(formats::add));
    if (formats.size() > 1) {
      throw new IllegalArgumentException(
          "the input mixes the formats "
              + formats
              + ". Pass --format, or --option 'pathGlobFilter=*.csv' or the like");
    } else if (formats.size() == 1) {
      return formats.iterator().next();
    }
    String head = TextFile.head(files.get(0), hadoop);
    if (head.equals("PAR1") || head.startsWith("ORC")) {
      return head.equals("PAR1") ? Format.PARQUET : Format.ORC;
    }
    throw new IllegalArgumentException(
        "the name "
            + InputPaths.shown(files.get(0))
            + " does not tell its format. Pass --format csv, json, text, parquet or orc");
  }

  /** Beside files, Spark leaves out subfolders that are not partitions, and says nothing. */
  private void checkNoFolderIsPassedOver(Set<Path> roots, List<Path> files) throws IOException {
    if (options.containsKey("recursiveFileLookup")) {
      return;
    }
    Set<Path> read = files.stream().map(Path::getParent).collect(toSet());
    for (Path root : roots) {
      if (read.contains(root)) {
        for (FileStatus entry : root.getFileSystem(hadoop).listStatus(root)) {
          String name = entry.getPath().getName();
          if (entry.isDirectory() && !name.matches("[_.].*") && !roots.contains(entry.getPath())) {
            throw new IllegalArgumentException(
                "%s holds both files and the folder %s. Pass --option recursiveFileLookup=true to read both, or =false to read the files alone"
                    .formatted(InputPaths.shown(root), name));
          }
        }
      }
    }
  }

  /** Spark would read the folder zip=00501 as the number 501. */
  private static boolean folderValuesSurviveTyping(Path file) {
    return Arrays.stream(file.getParent().toString().split("/", -1))
        .filter(folder -> folder.contains("="))
        .map(folder -> folder.substring(folder.indexOf('=') + 1))
        .allMatch(
            value ->
                value.matches("(?!NaN|Infinity)[\\p{L}_].*")
                    || LosslessTypes.typeOf(value).matches("bigint|date"));
  }
}
