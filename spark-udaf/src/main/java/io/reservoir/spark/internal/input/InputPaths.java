package io.reservoir.spark.internal.input;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.Arrays;
import java.util.List;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;

/** Finds what the user's paths and patterns name. */
public final class InputPaths {
  private InputPaths() {}

  /**
   * Returns the path itself if it exists, whatever its characters, or else its matches as a glob.
   */
  static List<Path> expand(String given, Configuration hadoop) throws IOException {
    Path path = qualified(given, hadoop);
    FileSystem files = path.getFileSystem(hadoop);
    List<Path> found = List.of(path);
    if (!files.exists(path)) {
      FileStatus[] matches = isPattern(given) ? files.globStatus(path) : null;
      found =
          matches == null ? List.of() : Arrays.stream(matches).map(FileStatus::getPath).toList();
    }
    for (Path each : found) {
      checkNamesAreReadable(each);
    }
    return found;
  }

  /** Returns a path with its file system, and from the root. */
  public static Path qualified(String given, Configuration hadoop) throws IOException {
    if (given.indexOf('\ufffd') >= 0) {
      throw unreadableName(given);
    }
    Path path = new Path(given);
    return path.getFileSystem(hadoop).makeQualified(path);
  }

  /** Returns a path as its user would write it. */
  public static String shown(Path path) {
    return isLocal(path) ? path.toUri().getPath() : path.toString();
  }

  public static boolean isLocal(Path path) {
    return "file".equals(path.toUri().getScheme());
  }

  static boolean isPattern(String given) {
    return given.chars().anyMatch(c -> "*?[{".indexOf(c) >= 0);
  }

  /**
   * Under an ASCII locale Java cannot open other names, and Hadoop leaves such files out unsaid.
   */
  private static void checkNamesAreReadable(Path path) throws IOException {
    if (!isLocal(path) || "UTF-8".equals(System.getProperty("sun.jnu.encoding"))) {
      return;
    }
    try (var all = Files.walk(Paths.get(path.toUri()))) {
      var unreadable =
          all.map(Object::toString).filter(name -> name.indexOf('\ufffd') >= 0).findAny();
      if (unreadable.isPresent()) {
        throw unreadableName(unreadable.get());
      }
    }
  }

  private static IllegalArgumentException unreadableName(String name) {
    return new IllegalArgumentException(
        "Java cannot read the name " + name + " under this locale. Run with LC_ALL=C.UTF-8");
  }
}
