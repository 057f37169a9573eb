package io.reservoir.spark.internal.job.parquet;

import io.reservoir.spark.internal.catalyst.Lanes;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.job.files.InputPaths;
import io.reservoir.spark.internal.job.files.Listing;
import io.reservoir.spark.internal.job.input.Opened;
import io.reservoir.spark.internal.job.output.WriterOptions;
import java.io.BufferedInputStream;
import java.io.IOException;
import java.io.Serializable;
import java.net.URI;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.Path;
import org.apache.parquet.format.ColumnChunk;
import org.apache.parquet.format.ColumnMetaData;
import org.apache.parquet.format.CompressionCodec;
import org.apache.parquet.format.FileMetaData;
import org.apache.parquet.format.RowGroup;
import org.apache.parquet.format.SchemaElement;
import org.apache.parquet.format.Util;
import org.apache.parquet.hadoop.metadata.CompressionCodecName;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.FileSourceOptions;
import org.apache.spark.util.SerializableConfiguration;
import org.apache.spark.util.Utils;

/** Reads the footers of Parquet files: many of them in tasks. */
final class Footers {
  private static final int FILES_FOR_THE_DRIVER = 32;

  /** A task holds all of its footers at once. */
  private static final int FILES_OF_A_TASK = 250;

  private Footers() {}

  /** A {@link Footer} in a form that a task can send. */
  private record Read(
      URI file, List<SchemaElement> schema, Map<String, String> metadata, Footer.Contents contents)
      implements Serializable {
    /**
     * pandas' metadata, of which Arrow's has a copy, differs from file to file by the range of its
     * index.
     */
    List<Object> kind() {
      Map<String, Object> same = new HashMap<>(metadata);
      same.computeIfPresent(Pandas.KEY, (key, text) -> Pandas.of((String) text).columns());
      same.computeIfPresent(ArrowSchema.KEY, (key, text) -> ArrowSchema.fields((String) text));
      return List.of(schema, same);
    }
  }

  /** Returns the footers that differ, in the order of the files. */
  static List<Footer> of(Opened opened) throws IOException {
    SparkSession spark = opened.spark();
    boolean ignoreCorrupt = new FileSourceOptions(Scala.map(opened.options())).ignoreCorruptFiles();
    List<URI> uris =
        opened.files().files().stream()
            .filter(file -> file.getLen() > 0)
            .map(file -> file.getPath().toUri())
            .toList();
    SerializableConfiguration hadoop = new SerializableConfiguration(opened.hadoop());
    List<Read> all = new ArrayList<>();
    if (uris.size() <= FILES_FOR_THE_DRIVER) {
      all.addAll(read(uris, hadoop.value(), ignoreCorrupt));
    } else {
      int tasks =
          Math.max(uris.size() / FILES_OF_A_TASK, 2 * spark.sparkContext().defaultParallelism());
      JavaSparkContext.fromSparkContext(spark.sparkContext())
          .parallelize(uris, Math.min(uris.size(), tasks))
          .glom()
          // Kryo, if it is the user's choice, cannot take records.
          .map(some -> Utils.serialize(read(some, hadoop.value(), ignoreCorrupt)))
          .collect()
          .forEach(bytes -> all.addAll(Utils.deserialize(bytes, Read.class.getClassLoader())));
    }
    List<Footer> footers = new ArrayList<>();
    for (Read each : distinct(all)) {
      footers.add(
          new Footer(
              new Path(each.file), Footer.schemaOf(each.schema), each.metadata, each.contents));
    }
    return footers;
  }

  private static List<Read> distinct(List<Read> all) {
    if (all.size() < 2) { // Which spares one file's run the loading of Arrow.
      return new ArrayList<>(all);
    }
    Map<List<Object>, Read> kinds = new LinkedHashMap<>();
    for (Read each : all) {
      Read first = kinds.putIfAbsent(each.kind(), each);
      if (first != null) {
        first.contents.add(each.contents);
      }
    }
    return new ArrayList<>(kinds.values());
  }

  private static List<Read> read(List<URI> files, Configuration hadoop, boolean ignoreCorrupt)
      throws IOException {
    List<Optional<Read>> all =
        Lanes.map(Lanes.USUAL, files, file -> read(new Path(file), hadoop, ignoreCorrupt));
    return distinct(all.stream().flatMap(Optional::stream).toList());
  }

  private static Optional<Read> read(Path file, Configuration hadoop, boolean ignoreCorrupt)
      throws IOException {
    var files = file.getFileSystem(hadoop);
    FileMetaData footer;
    try (FSDataInputStream in = files.open(file)) {
      in.seek(Footer.start(in, files.getFileStatus(file).getLen(), file));
      footer = Util.readFileMetaData(new BufferedInputStream(in));
    } catch (IOException failure) {
      if (ignoreCorrupt) {
        return Optional.empty();
      }
      throw new IllegalArgumentException(
          "%s is not a Parquet file, or is damaged or out of reach: %s"
              .formatted(InputPaths.shown(file), failure.getMessage()),
          failure);
    }
    Map<String, String> metadata = new HashMap<>();
    if (footer.isSetKey_value_metadata()) {
      footer.getKey_value_metadata().forEach(pair -> metadata.put(pair.getKey(), pair.getValue()));
    }
    Footer.Contents contents = contents(footer, Listing.addressOf(file.toUri()), metadata);
    checkCanBeRead(file, footer.getSchema(), contents.codecs(), hadoop);
    return Optional.of(new Read(file.toUri(), footer.getSchema(), metadata, contents));
  }

  private static Footer.Contents contents(
      FileMetaData footer, String address, Map<String, String> metadata) {
    var contents =
        new Footer.Contents(new HashSet<>(), new HashMap<>(), new HashSet<>(), new HashSet<>());
    contents.addresses().add(address);
    Pandas.of(metadata.get(Pandas.KEY))
        .range(footer.getNum_rows())
        .ifPresent(index -> contents.indexes().put(address, index));
    Set<String> filled = new HashSet<>();
    for (RowGroup rows : footer.getRow_groups()) {
      for (ColumnChunk chunk : rows.getColumns()) {
        ColumnMetaData own = chunk.getMeta_data();
        if (own != null) { // Else it is encrypted.
          contents.codecs().add(own.getCodec());
          boolean isEmpty =
              own.getPath_in_schema().size() == 1
                  && own.isSetStatistics()
                  && own.getStatistics().getNull_count() == own.getNum_values();
          (isEmpty ? contents.empty() : filled).add(own.getPath_in_schema().get(0));
        }
      }
    }
    contents.empty().removeAll(filled);
    return contents;
  }

  private static void checkCanBeRead(
      Path file, List<SchemaElement> schema, Set<CompressionCodec> codecs, Configuration hadoop) {
    for (SchemaElement column : schema) {
      if (column.isSetLogicalType() && !column.getLogicalType().isSet()) {
        throw new IllegalArgumentException(
            "%s: the column '%s' has a type, such as FLOAT16, that is newer than this Spark's Parquet library. Run on the newest Spark"
                .formatted(InputPaths.shown(file), column.getName()));
      }
    }
    for (CompressionCodec codec : codecs) {
      if (WriterOptions.lacksLibrary(CompressionCodecName.fromParquet(codec), hadoop)) {
        throw new IllegalArgumentException(
            "%s is compressed with %s, for which this Spark has no library. Rewrite it with another codec, such as zstd"
                .formatted(InputPaths.shown(file), codec));
      }
    }
  }
}
