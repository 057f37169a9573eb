package io.reservoir.spark.internal.job.output;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Steps;
import java.io.Closeable;
import java.io.IOException;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.UUID;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.mapreduce.JobContext;
import org.apache.hadoop.mapreduce.RecordWriter;
import org.apache.hadoop.mapreduce.TaskAttemptContext;
import org.apache.hadoop.mapreduce.lib.output.FileOutputFormat;
import org.apache.hadoop.mapreduce.security.TokenCache;
import org.apache.parquet.hadoop.ParquetOutputFormat;
import org.apache.parquet.hadoop.ParquetWriter;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.catalog.ExternalCatalogUtils;
import org.apache.spark.unsafe.types.UTF8String;
import org.apache.spark.util.CollectionAccumulator;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/**
 * Rows to be written to files, through Hadoop's committer, in which the magic one of S3 takes part
 * too.
 */
public record PartFiles(Dataset<Row> rows, String extension, Opener opener) {
  /** An open file. */
  public record Part(Sink sink, Closeable file) {}

  /** Writes a row, and ignores any columns that are added to it. */
  public interface Sink {
    void write(InternalRow row) throws IOException;
  }

  /** Creates a file. */
  public interface Opener extends Serializable {
    Part open(Path path, Configuration hadoop) throws IOException;
  }

  /**
   * How to write.
   *
   * @param parts the values of the column before the keys, which name the top folders, or none
   * @param keys the names of the last columns, which name the folders below
   * @param mostRecords of a file, or 0
   * @param empty takes the keys that have empty text
   */
  private record Kind(
      String extension,
      Opener opener,
      List<String> parts,
      List<String> keys,
      long mostRecords,
      CollectionAccumulator<String> empty)
      implements Serializable {
    Path folder(Path top, List<@Nullable UTF8String> values) {
      Path folder = top;
      for (int i = 0; i < keys.size(); i++) {
        String value = Objects.toString(values.get(i), null);
        if ("".equals(value) && !empty.value().contains(keys.get(i))) {
          empty.add(keys.get(i));
        }
        folder = new Path(folder, ExternalCatalogUtils.getPartitionPathString(keys.get(i), value));
      }
      return folder;
    }

    /** A pair without a row asks for a file in each part. */
    Iterator<Tuple2<Kind, InternalRow>> pair(int partition, Iterator<InternalRow> own) {
      return new Steps<Tuple2<Kind, InternalRow>>() {
        private boolean needsFiles = partition == 0 && keys.isEmpty();

        @Override
        protected @Nullable Tuple2<Kind, InternalRow> step() {
          if (needsFiles) {
            needsFiles = false;
            return new Tuple2<>(Kind.this, null);
          }
          return own.hasNext() ? new Tuple2<>(Kind.this, own.next()) : null;
        }
      };
    }
  }

  /**
   * Writes the files, and returns the keys that have empty text. Of the empty partitions only the
   * first gets one, to keep the columns.
   */
  Set<String> save(
      Path folder,
      boolean oneFile,
      @Nullable Parts parts,
      @Nullable Partitioning keys,
      long mostRecords,
      Configuration hadoop)
      throws IOException {
    Dataset<Row> named = parts == null ? rows : Frames.beside(rows, rows, List.of(parts.column()));
    JavaRDD<InternalRow> all = Frames.rows(keys == null ? named : keys.beside(named));
    if (all.getNumPartitions() == 0) {
      all = JavaSparkContext.fromSparkContext(all.context()).parallelize(List.of(), 1);
    }
    Kind kind =
        new Kind(
            extension,
            opener,
            parts == null ? List.of() : parts.names(),
            keys == null ? List.of() : keys.names(),
            mostRecords,
            all.context().collectionAccumulator());
    Configuration own = new Configuration(hadoop);
    own.set(
        "fs.s3a.committer.staging.conflict-mode", "append"); // Keeps the parts of earlier passes.
    // The open files of a task share what one would buffer.
    own.setIfUnset(
        ParquetOutputFormat.BLOCK_SIZE,
        String.valueOf(ParquetWriter.DEFAULT_BLOCK_SIZE / Math.max(1, kind.parts.size())));
    JavaPairRDD.fromJavaRDD(
            (oneFile ? all.coalesce(1) : all).mapPartitionsWithIndex(kind::pair, false))
        .saveAsNewAPIHadoopFile(
            folder.toString(), Kind.class, InternalRow.class, Output.class, own);
    if (parts != null) {
      parts.markEach(folder, hadoop);
    }
    return new TreeSet<>(kind.empty.value());
  }

  /** Opens a task's files at their first pairs, whose key says how. */
  public static final class Output extends FileOutputFormat<Kind, InternalRow> {
    /** The folder is new, but for the parts that passes before have written. */
    @Override
    public void checkOutputSpecs(JobContext job) throws IOException {
      TokenCache.obtainTokensForNamenodes(
          job.getCredentials(), new Path[] {getOutputPath(job)}, job.getConfiguration());
    }

    @Override
    public RecordWriter<Kind, InternalRow> getRecordWriter(TaskAttemptContext task)
        throws IOException {
      Path top = getDefaultWorkFile(task, "").getParent();
      return new RecordWriter<>() {
        private final List<Series> parts = new ArrayList<>();

        @Override
        public void write(Kind kind, @Nullable InternalRow row) throws IOException {
          if (parts.isEmpty()) {
            for (String name : kind.parts.isEmpty() ? List.of("") : kind.parts) {
              parts.add(new Series(kind, name, top, task));
            }
          }
          for (Series part : parts) {
            if (row == null || part.takes(row)) {
              part.write(row);
            }
          }
        }

        @Override
        public void close(TaskAttemptContext same) throws IOException {
          for (Series part : parts) {
            part.close();
          }
        }
      };
    }
  }

  /** The files that one task writes for one part, of which one is open at a time. */
  private static final class Series {
    private final Kind kind;
    private final UTF8String name;
    private final Path top;
    private final TaskAttemptContext task;
    private final List<@Nullable UTF8String> values = new ArrayList<>();
    private @Nullable Part part;
    private long records;
    private int files;

    Series(Kind kind, String name, Path top, TaskAttemptContext task) {
      this.kind = kind;
      this.name = UTF8String.fromString(name);
      this.top = name.isEmpty() ? top : new Path(top, name);
      this.task = task;
    }

    boolean takes(InternalRow row) {
      return kind.parts.size() < 2
          || name.equals(row.getUTF8String(row.numFields() - kind.keys.size() - 1));
    }

    void write(@Nullable InternalRow row) throws IOException {
      boolean isElsewhere = row != null && takeValues(row, kind.keys.size());
      if (part == null || isElsewhere || (records == kind.mostRecords && records > 0)) {
        close();
        // As in Spark's names, so that the files of two runs can share a folder.
        String file =
            "part-%05d-%s%s"
                .formatted(
                    task.getTaskAttemptID().getTaskID().getId(),
                    kind.mostRecords == 0
                        ? UUID.randomUUID()
                        : "c%06d-%s".formatted(files++, UUID.randomUUID()),
                    kind.extension);
        part = kind.opener.open(new Path(kind.folder(top, values), file), task.getConfiguration());
        records = 0;
      }
      if (row != null) {
        Objects.requireNonNull(part).sink.write(row);
        records++;
      }
    }

    void close() throws IOException {
      Part open = part;
      part = null;
      if (open != null) {
        open.file.close();
      }
    }

    /** Returns whether a row's keys differ from those of the row before. */
    private boolean takeValues(InternalRow row, int keys) {
      boolean differ = values.size() < keys;
      for (int i = 0, at = row.numFields() - keys; i < keys; i++, at++) {
        UTF8String value = row.isNullAt(at) ? null : row.getUTF8String(at);
        differ = differ || !Objects.equals(values.get(i), value);
        if (differ) {
          values.subList(i, values.size()).clear();
          values.add(value == null ? null : value.copy());
        }
      }
      return differ;
    }
  }
}
