package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.Lanes;
import java.io.IOException;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Future;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.execution.datasources.PartitionedFile;

/** The footers of a task's slices. The first that is asked for starts those of all far files. */
final class FootersAhead implements AutoCloseable {
  private final Iterator<PartitionedFile> slices;
  private final Map<Path, Future<OpenFile>> started = new HashMap<>();
  private final Lanes lanes = new Lanes(Lanes.USUAL);

  FootersAhead(List<PartitionedFile> slices) {
    this.slices = slices.iterator();
  }

  /** Returns a file that has been closed again. */
  OpenFile of(Path path, Configuration hadoop) throws IOException {
    while (slices.hasNext()) {
      Path each = slices.next().toPath();
      if (FileBytes.isFar(each) && !started.containsKey(each)) {
        started.put(each, lanes.start(() -> read(each, hadoop)));
      }
    }
    Future<OpenFile> file = started.get(path);
    return file == null ? read(path, hadoop) : Lanes.await(file);
  }

  @Override
  public void close() {
    lanes.close();
  }

  private static OpenFile read(Path path, Configuration hadoop) throws IOException {
    try (OpenFile file = new OpenFile(path, hadoop)) {
      return file;
    }
  }
}
