package io.reservoir.spark.internal.job.parquet;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.reservoir.spark.internal.catalyst.Lanes;
import io.reservoir.spark.internal.job.files.InputPaths;
import io.reservoir.spark.internal.job.files.Listing;
import java.io.BufferedInputStream;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.Serializable;
import java.io.UncheckedIOException;
import java.net.URI;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.EnumSet;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Queue;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.Future;
import java.util.stream.Collectors;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.parquet.format.ColumnChunk;
import org.apache.parquet.format.CompressionCodec;
import org.apache.parquet.format.FileMetaData;
import org.apache.parquet.format.KeyValue;
import org.apache.parquet.format.SchemaElement;
import org.apache.parquet.format.Util;
import org.apache.parquet.format.converter.ParquetMetadataConverter;
import org.apache.parquet.hadoop.metadata.CompressionCodecName;
import org.apache.parquet.hadoop.metadata.ParquetMetadata;
import org.apache.parquet.schema.MessageType;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.util.SerializableConfiguration;
import org.apache.spark.util.Utils;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/** Reads what Parquet files say of their columns. */
final class Footers {
  /** The footer's length and the closing mark. */
  static final int TRAILER = 8;

  private static final int FILES_FOR_THE_DRIVER = 32;

  private Footers() {}

  /** The schema and metadata of a file, and of all others that have the same. */
  record Footer(Path file, MessageType schema, Map<String, String> metadata) {}

  /**
   * What the files say.
   *
   * @param distinct the footers that differ, in the order of the files
   * @param indexes those of pandas, by their files' addresses
   * @param alike for each file's address, the file of a distinct footer that it shares
   */
  record Found(
      List<Footer> distinct,
      Map<String, RangeIndex> indexes,
      Map<String, Path> alike,
      Set<CompressionCodec> codecs) {}

  /** What a task has found: the bytes of distinct footers under their files, and the indexes. */
  private record Read(
      List<Tuple2<String, byte[]>> footers,
      Map<String, RangeIndex> indexes,
      Map<String, String> alike,
      Set<CompressionCodec> codecs)
      implements Serializable {}

  /** Reads the footers: many of them in tasks. */
  static Found of(
      List<FileStatus> files, SparkSession spark, Configuration hadoop, boolean ignoreCorrupt)
      throws IOException {
    List<String> uris =
        files.stream()
            .filter(file -> file.getLen() > 0)
            .map(file -> file.getPath().toUri().toString())
            .toList();
    List<Read> read;
    if (uris.size() <= FILES_FOR_THE_DRIVER) {
      read = List.of(read(uris.iterator(), hadoop, ignoreCorrupt));
    } else {
      SerializableConfiguration shared = new SerializableConfiguration(hadoop);
      read =
          JavaSparkContext.fromSparkContext(spark.sparkContext())
              .parallelize(
                  uris, Math.min(uris.size(), 2 * spark.sparkContext().defaultParallelism()))
              .mapPartitions(
                  some ->
                      List.of(Utils.serialize(read(some, shared.value(), ignoreCorrupt)))
                          .iterator())
              .collect()
              .stream()
              .map(bytes -> Utils.<Read>deserialize(bytes, Read.class.getClassLoader()))
              .toList();
    }
    List<Footer> footers = new ArrayList<>();
    Map<String, RangeIndex> indexes = new TreeMap<>();
    Map<String, Path> alike = new HashMap<>();
    Set<CompressionCodec> codecs = EnumSet.noneOf(CompressionCodec.class);
    for (Read some : read) {
      indexes.putAll(some.indexes);
      some.alike.forEach((file, first) -> alike.put(file, new Path(URI.create(first))));
      codecs.addAll(some.codecs);
    }
    for (Tuple2<String, byte[]> each :
        read.stream().flatMap(some -> some.footers.stream()).toList()) {
      var parsed = parse(Util.readFileMetaData(new ByteArrayInputStream(each._2())));
      footers.add(
          new Footer(
              new Path(URI.create(each._1())), parsed.getSchema(), parsed.getKeyValueMetaData()));
    }
    return new Found(footers, indexes, alike, codecs);
  }

  /** Returns the schema and metadata of a footer. */
  static org.apache.parquet.hadoop.metadata.FileMetaData parse(FileMetaData footer)
      throws IOException {
    return new ParquetMetadataConverter()
        .fromParquetMetadata(withoutRows(footer))
        .getFileMetaData();
  }

  /** Returns a schema in a form that can be sent to tasks. */
  static byte[] bytesOf(MessageType schema) {
    var empty =
        new ParquetMetadata(
            new org.apache.parquet.hadoop.metadata.FileMetaData(schema, Map.of(), ""), List.of());
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    try {
      Util.writeFileMetaData(new ParquetMetadataConverter().toParquetMetadata(1, empty), bytes);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    return bytes.toByteArray();
  }

  static MessageType schemaOf(byte[] bytes) throws IOException {
    return parse(Util.readFileMetaData(new ByteArrayInputStream(bytes))).getSchema();
  }

  /** Returns where a file's footer starts. */
  static long start(FSDataInputStream in, long length, Path file) throws IOException {
    byte[] trailer = new byte[TRAILER];
    if (length >= TRAILER) {
      in.readFully(length - TRAILER, trailer);
    }
    long start =
        length - TRAILER - ByteBuffer.wrap(trailer).order(ByteOrder.LITTLE_ENDIAN).getInt();
    String mark = new String(trailer, 4, 4, ISO_8859_1);
    if (mark.equals("PARE")) {
      throw new BeyondCopying();
    } else if (!mark.equals("PAR1") || start < 4 || start > length - TRAILER) {
      throw new IOException(InputPaths.shown(file) + " is not a Parquet file, or is cut short");
    }
    return start;
  }

  /** Thrown for files that only Spark's own reader and writer know, such as encrypted ones. */
  static final class BeyondCopying extends RuntimeException {
    private static final long serialVersionUID = 1;
  }

  private static Read read(Iterator<String> uris, Configuration hadoop, boolean ignoreCorrupt)
      throws IOException {
    Map<List<Object>, Tuple2<String, byte[]>> distinct = new LinkedHashMap<>();
    Map<String, RangeIndex> indexes = new HashMap<>();
    Map<String, String> alike = new HashMap<>();
    Set<CompressionCodec> codecs = new HashSet<>();
    try (Lanes lanes = new Lanes(Lanes.USUAL)) {
      Queue<Tuple2<String, Future<Optional<FileMetaData>>>> ahead = new ArrayDeque<>();
      while (uris.hasNext() || !ahead.isEmpty()) {
        while (uris.hasNext() && ahead.size() < Lanes.USUAL) {
          String next = uris.next();
          ahead.add(
              new Tuple2<>(
                  next,
                  lanes.start(() -> read(new Path(URI.create(next)), hadoop, ignoreCorrupt))));
        }
        var first = ahead.remove();
        Optional<FileMetaData> footer = Lanes.await(first._2());
        if (footer.isPresent()) {
          ByteArrayOutputStream bytes = new ByteArrayOutputStream();
          Util.writeFileMetaData(withoutRows(footer.get()), bytes);
          codecs.addAll(codecsOf(footer.get()));
          RangeIndex.of(valueOf(RangeIndex.KEY, footer.get()), footer.get().getNum_rows())
              .ifPresent(index -> indexes.put(Listing.addressOf(URI.create(first._1())), index));
          alike.put(
              Listing.addressOf(URI.create(first._1())),
              distinct
                  .computeIfAbsent(
                      kindOf(footer.get()), any -> new Tuple2<>(first._1(), bytes.toByteArray()))
                  ._1());
        }
      }
    }
    return new Read(new ArrayList<>(distinct.values()), indexes, alike, codecs);
  }

  private static Optional<FileMetaData> read(Path file, Configuration hadoop, boolean ignoreCorrupt)
      throws IOException {
    var files = file.getFileSystem(hadoop);
    FileMetaData footer;
    try (FSDataInputStream in = files.open(file)) {
      in.seek(start(in, files.getFileStatus(file).getLen(), file));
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
    checkTypesAreKnown(footer, file);
    for (CompressionCodec codec : codecsOf(footer)) {
      String library = CompressionCodecName.fromParquet(codec).getHadoopCompressionCodecClassName();
      if (library != null && hadoop.getClassByNameOrNull(library) == null) {
        throw new IllegalArgumentException(
            "%s is compressed with %s, for which this Spark has no library. Rewrite it with another codec, such as zstd"
                .formatted(InputPaths.shown(file), codec));
      }
    }
    return Optional.of(footer);
  }

  private static Set<CompressionCodec> codecsOf(FileMetaData footer) {
    return footer.getRow_groups().stream()
        .flatMap(rows -> rows.getColumns().stream())
        .filter(ColumnChunk::isSetMeta_data)
        .map(chunk -> chunk.getMeta_data().getCodec())
        .collect(Collectors.toSet());
  }

  /** Of the metadata, pandas' differs from file to file by the range of its index. */
  private static List<Object> kindOf(FileMetaData footer) {
    return List.of(
        footer.getSchema(),
        metadataOf(footer).stream()
            .map(
                pair ->
                    pair.getKey().matches("pandas|ARROW:schema") ? pair.getKey() : (Object) pair)
            .toList());
  }

  private static List<KeyValue> metadataOf(FileMetaData footer) {
    return footer.isSetKey_value_metadata() ? footer.getKey_value_metadata() : List.of();
  }

  private static @Nullable String valueOf(String key, FileMetaData footer) {
    return metadataOf(footer).stream()
        .filter(pair -> pair.getKey().equals(key))
        .findAny()
        .map(KeyValue::getValue)
        .orElse(null);
  }

  private static void checkTypesAreKnown(FileMetaData footer, Path file) {
    for (SchemaElement column : footer.getSchema()) {
      if (column.isSetLogicalType() && !column.getLogicalType().isSet()) {
        throw new IllegalArgumentException(
            "%s: the column '%s' has a type, such as FLOAT16, that is newer than this Spark's Parquet library. Run on the newest Spark"
                .formatted(InputPaths.shown(file), column.getName()));
      }
    }
  }

  private static FileMetaData withoutRows(FileMetaData footer) {
    return new FileMetaData(1, footer.getSchema(), footer.getNum_rows(), List.of())
        .setKey_value_metadata(footer.getKey_value_metadata());
  }
}
