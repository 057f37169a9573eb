package io.reservoir.spark.internal.job.output;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.reservoir.spark.internal.job.files.InputPaths;
import io.reservoir.spark.internal.job.files.LakeTables;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;

/** The path that the output is to have, past any symbolic links, and what is there now. */
final class Target {
  private static final int MOST_LINKS = 40;
  private static final int NAMES_SHOWN = 5;

  final FileSystem files;
  final Path path;

  /** Whether it is a pipe or a device. */
  final boolean isStream;

  /** Whether it cannot be renamed, and so must be written through or filled. */
  final boolean isFixed;

  private final Path given;
  private final boolean overwrite;

  Target(Path given, boolean overwrite, Configuration hadoop) throws IOException {
    this.given = given;
    this.overwrite = overwrite;
    files = given.getFileSystem(hadoop);
    isStream = InputPaths.isStream(given);
    path = InputPaths.isLocal(given) && !isStream ? followLinks(given) : given;
    isFixed =
        isStream || path.isRoot() || (InputPaths.isLocal(path) && isFixed(InputPaths.local(path)));
  }

  boolean isFolder() throws IOException {
    return files.exists(path) && files.getFileStatus(path).isDirectory();
  }

  /** Returns what the folder holds, but for a job's own folders and a volume's. */
  List<Path> entries() throws IOException {
    List<String> names =
        InputPaths.isLocal(path)
            ? InputPaths.namesIn(path)
            : Arrays.stream(files.listStatus(path))
                .map(entry -> entry.getPath().getName())
                .toList();
    return names.stream()
        .filter(name -> !isFixed || !(Staging.isOwn(name) || name.equals("lost+found")))
        .sorted()
        .map(name -> InputPaths.child(path, name))
        .toList();
  }

  /** Returns where the summary of a file lies. Spark would not pass over a name with =. */
  Path summaryOfFile() {
    return InputPaths.child(path.getParent(), "_" + path.getName().replace('=', '-') + ".SUMMARY");
  }

  /** Refuses a place that is, holds or lies inside a lake table, whose files only it may change. */
  void checkApartFromTables(Configuration hadoop) throws IOException {
    if (isStream) {
      return;
    }
    LakeTables lakes = new LakeTables(hadoop);
    boolean isFile =
        files.exists(path) && !isFolder(); // A store may fail if asked what lies below one.
    for (Path way : List.of(path, given)) {
      Optional<LakeTables.Table> around = lakes.around(isFile ? way.getParent() : way);
      if (around.isPresent()) {
        throw harming(around.get().folder().equals(way) ? "is" : "lies inside", around.get());
      }
    }
    for (Path deleted :
        !overwrite || !isFolder() ? List.<Path>of() : isFixed ? entries() : List.of(path)) {
      Optional<LakeTables.Table> within = lakes.within(deleted);
      if (within.isPresent()) {
        throw harming("holds", within.get());
      }
    }
  }

  private IllegalArgumentException harming(String relation, LakeTables.Table table) {
    return new IllegalArgumentException(
        "the output %s %s %s, which plain files would damage. Choose a place apart from it"
            .formatted(this, relation, table));
  }

  /** Refuses to destroy anything unasked. Asked before the run, and again after it. */
  void checkFree(boolean forFolder) throws IOException {
    if (ObjectStore.holds(path) && files.exists(path) && isFolder() != forFolder) {
      throw new IllegalArgumentException(
          "%s is a %s, which on this store no %s can safely replace. Delete it, or choose another path"
              .formatted(this, forFolder ? "file" : "folder", forFolder ? "folder" : "file"));
    }
    if (overwrite || isStream || !files.exists(path)) {
      return;
    }
    String loss = "";
    if (isFolder()) {
      // What no job wrote comes first.
      List<String> names =
          entries().stream()
              .map(Path::getName)
              .sorted(Comparator.comparing(name -> name.matches("\\.?(part-.*|_SUCCESS.*)")))
              .toList();
      if (names.isEmpty()) {
        return;
      }
      loss =
          ", which deletes all that it holds: "
              + String.join(", ", names.subList(0, Math.min(names.size(), NAMES_SHOWN)));
      loss += names.size() > NAMES_SHOWN ? " and " + (names.size() - NAMES_SHOWN) + " more" : "";
    }
    throw new IllegalArgumentException(this + " exists. Pass --overwrite to replace it" + loss);
  }

  @Override
  public String toString() {
    return InputPaths.shown(given);
  }

  private static Path followLinks(Path given) throws IOException {
    var path = InputPaths.local(given);
    for (int links = 0; Files.isSymbolicLink(path); links++) {
      if (links == MOST_LINKS) {
        throw new IllegalArgumentException(InputPaths.shown(given) + " is a loop of links");
      }
      path =
          Objects.requireNonNull(path.getParent())
              .toRealPath()
              .resolve(Files.readSymbolicLink(path));
    }
    return new Path("file", null, path.toFile().getCanonicalPath());
  }

  /** Linux lists mount points. Elsewhere, one is on another store than its parent. */
  private static boolean isFixed(java.nio.file.Path path) throws IOException {
    if (!Files.exists(path)) {
      return false;
    } else if (path.getParent() == null || !Files.isWritable(path.getParent())) {
      return true;
    }
    var mounts = Paths.get("/proc/self/mountinfo");
    if (!Files.exists(mounts)) {
      return !Files.getFileStore(path).equals(Files.getFileStore(path.getParent()));
    }
    String escaped =
        path.toString()
            .replace("\\", "\\134")
            .replace(" ", "\\040")
            .replace("\t", "\\011")
            .replace("\n", "\\012");
    return new String(Files.readAllBytes(mounts), UTF_8)
        .lines()
        .anyMatch(mount -> mount.split(" ", 6)[4].equals(escaped));
  }
}
