package io.reservoir.spark.internal.job.output;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.FileUtil;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.mapreduce.lib.output.FileOutputCommitter;
import org.apache.spark.sql.catalyst.expressions.Attribute;

/**
 * The parts of a sample, which each get a folder of their name.
 *
 * @param column has a row's part, in the rows of which a result is a projection
 */
public record Parts(List<String> names, Attribute column) {
  List<Path> missingIn(Path folder, Configuration hadoop) throws IOException {
    List<Path> missing = new ArrayList<>();
    for (String name : names) {
      if (!folder.getFileSystem(hadoop).exists(new Path(folder, name))) {
        missing.add(new Path(folder, name));
      }
    }
    return missing;
  }

  /** Moves the committer's mark of success, if it left one, into the folder of each part. */
  void markEach(Path folder, Configuration hadoop) throws IOException {
    FileSystem files = folder.getFileSystem(hadoop);
    Path mark = new Path(folder, FileOutputCommitter.SUCCEEDED_FILE_NAME);
    for (String name : files.exists(mark) ? names : List.<String>of()) {
      FileUtil.copy(
          files, mark, files, new Path(new Path(folder, name), mark.getName()), false, hadoop);
    }
    files.delete(mark, false);
  }
}
