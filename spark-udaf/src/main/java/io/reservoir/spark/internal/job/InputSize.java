package io.reservoir.spark.internal.job;

import io.reservoir.spark.internal.job.files.Compression;
import io.reservoir.spark.internal.job.files.Format;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.FileVisitOption;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;

/** Estimates an input's bytes as plain text, by which the job is tuned. No result depends on it. */
final class InputSize {
  /** Text may be this many times the size of its file. */
  private static final int PACKING = 10;

  private static final int MANY_FILES = 1000;

  private InputSize() {}

  static long of(String name, long length, boolean isText) {
    return length * (isText && Compression.ofName(name).isEmpty() ? 1 : PACKING);
  }

  /** Needs no Spark, and returns the most unless all paths are of a few local files. */
  static long ofLocal(List<String> given) {
    long bytes = 0;
    for (String each : given) {
      try (Stream<Path> all = Files.walk(Path.of(each), FileVisitOption.FOLLOW_LINKS)) {
        List<Path> files = all.filter(path -> !Files.isDirectory(path)).limit(MANY_FILES).toList();
        if (files.size() == MANY_FILES || !files.stream().allMatch(Files::isRegularFile)) {
          return Long.MAX_VALUE;
        }
        for (Path file : files) {
          String name = file.toString();
          bytes +=
              of(name, Files.size(file), Format.ofFile(name).filter(Format::isText).isPresent());
        }
      } catch (IOException | UncheckedIOException | InvalidPathException notLocal) {
        return Long.MAX_VALUE;
      }
    }
    return bytes;
  }
}
