package io.reservoir.spark.internal.job.files;

import static io.reservoir.spark.Sparks.temporaryFolder;

import io.reservoir.spark.internal.job.Run;
import java.nio.file.Path;
import java.util.stream.Stream;

/** A folder of a test's own, and samples of all that its paths hold. */
abstract class InFolder {
  final Path folder = temporaryFolder();

  Path file(String name, String content) {
    return Run.file(folder.resolve(name), content);
  }

  Run all(String... words) {
    return Run.of(
        "sample",
        "-k",
        999_999,
        Stream.of(words).map(word -> word.startsWith("-") ? word : folder + "/" + word).toList());
  }
}
