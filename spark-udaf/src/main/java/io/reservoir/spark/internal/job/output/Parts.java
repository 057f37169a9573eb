package io.reservoir.spark.internal.job.output;

import java.io.IOException;
import java.util.List;
import java.util.function.Function;
import java.util.stream.IntStream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.FileUtil;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.mapreduce.lib.output.FileOutputCommitter;
import org.apache.spark.sql.catalyst.expressions.Attribute;

/**
 * Some parts of a sample, which each get a folder of their name.
 *
 * @param column has a row's part, in the rows of which a result is a projection
 * @param results gives the rows of some parts
 */
public record Parts(List<String> names, Attribute column, Function<List<String>, Result> results) {
  /** Each part that is open takes a writer's buffers. */
  static final int IN_ONE_PASS = 3;

  Result result() {
    return results.apply(names);
  }

  List<Parts> inLotsOf(int most) {
    return IntStream.iterate(0, from -> from < names.size(), from -> from + most)
        .mapToObj(from -> names.subList(from, Math.min(names.size(), from + most)))
        .map(some -> new Parts(List.copyOf(some), column, results))
        .toList();
  }

  /** Some disks take two names that differ in case alone for one. */
  void checkFoldersDiffer(Path folder, Configuration hadoop) throws IOException {
    FileSystem files = folder.getFileSystem(hadoop);
    for (String name :
        names.stream()
            .filter(own -> names.stream().filter(own::equalsIgnoreCase).count() > 1)
            .toList()) {
      Path trial = new Path(folder.getParent(), "trial/" + name);
      OutputChoices.refuse(
          files.exists(trial),
          "here the part "
              + name
              + " would share a folder with one whose name differs in case alone");
      files.mkdirs(trial);
    }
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
