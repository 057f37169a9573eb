package io.reservoir.spark.internal.job.output;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Steps;
import java.io.Closeable;
import java.io.IOException;
import java.io.Serializable;
import java.util.Iterator;
import java.util.List;
import java.util.UUID;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.mapreduce.RecordWriter;
import org.apache.hadoop.mapreduce.TaskAttemptContext;
import org.apache.hadoop.mapreduce.lib.output.FileOutputFormat;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/** Items to be written to a file for each partition, through Hadoop's committer. */
public record PartFiles<T>(JavaRDD<T> items, String extension, Opener<T> opener) {
  /** An open file. */
  public record Part<T>(Sink<T> sink, Closeable file) {}

  /** Writes an item. */
  public interface Sink<T> {
    void write(T item) throws IOException;
  }

  /** Creates a file. */
  public interface Opener<T> extends Serializable {
    Part<T> open(Path path, Configuration hadoop) throws IOException;
  }

  private record Kind<T>(String extension, Opener<T> opener) implements Serializable {
    Iterator<Tuple2<Kind<T>, T>> pair(int partition, Iterator<T> own) {
      if (partition == 0 && !own.hasNext()) {
        return List.of(new Tuple2<Kind<T>, T>(this, null)).iterator();
      }
      return new Steps<Tuple2<Kind<T>, T>>() {
        @Override
        protected @Nullable Tuple2<Kind<T>, T> step() {
          return own.hasNext() ? new Tuple2<>(Kind.this, own.next()) : null;
        }
      };
    }
  }

  /** Writes the files. Of the empty partitions only the first gets one, to keep the columns. */
  void save(Path folder, boolean oneFile, Configuration hadoop) {
    JavaRDD<T> all = items;
    if (all.getNumPartitions() == 0) {
      all =
          new JavaRDD<>(
              all.context().parallelize(Scala.<T>seq(List.of()), 1, all.classTag()),
              all.classTag());
    }
    Kind<T> kind = new Kind<>(extension, opener);
    JavaRDD<Tuple2<Kind<T>, T>> pairs =
        (oneFile ? all.coalesce(1) : all).mapPartitionsWithIndex(kind::pair, false);
    JavaPairRDD.fromJavaRDD(pairs)
        .saveAsNewAPIHadoopFile(folder.toString(), Kind.class, Object.class, Output.class, hadoop);
  }

  /** Opens a task's file at its first pair, whose key says how. */
  public static final class Output<T> extends FileOutputFormat<Kind<T>, T> {
    @Override
    public RecordWriter<Kind<T>, T> getRecordWriter(TaskAttemptContext task) {
      return new RecordWriter<>() {
        private @Nullable Part<T> part;

        @Override
        public void write(Kind<T> kind, @Nullable T item) throws IOException {
          if (part == null) {
            // As in Spark's names, so that the files of two runs can share a folder.
            String name =
                "part-%05d-%s%s"
                    .formatted(
                        task.getTaskAttemptID().getTaskID().getId(),
                        UUID.randomUUID(),
                        kind.extension);
            part =
                kind.opener.open(
                    new Path(getDefaultWorkFile(task, "").getParent(), name),
                    task.getConfiguration());
          }
          if (item != null) {
            part.sink.write(item);
          }
        }

        @Override
        public void close(TaskAttemptContext same) throws IOException {
          if (part != null) {
            part.file.close();
          }
        }
      };
    }
  }
}
