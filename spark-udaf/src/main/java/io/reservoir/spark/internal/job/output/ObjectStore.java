package io.reservoir.spark.internal.job.output;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;

import io.reservoir.spark.internal.catalyst.Lanes;
import io.reservoir.spark.internal.job.files.InputPaths;
import io.reservoir.spark.internal.job.files.Listing;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.hadoop.fs.CommonPathCapabilities;
import org.apache.hadoop.fs.FSDataOutputStream;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.jspecify.annotations.Nullable;

/**
 * Puts a result in its place on a store where a rename is a copy, and can stop halfway. Old data is
 * never moved, and is deleted only once all the new is beside it. Meanwhile each folder lacks its
 * mark of success, and holds a file that makes its readers fail.
 */
final class ObjectStore {
  private static final String SUCCESS = "_SUCCESS";

  private final Target target;
  private final FileSystem files;

  private interface Step {
    void take(Path path) throws IOException;
  }

  ObjectStore(Target target) {
    this.target = target;
    this.files = target.files;
  }

  /** Returns whether a path lies where renames are not known to take one step. */
  static boolean holds(Path path) {
    return !path.toUri().getScheme().matches("file|hdfs|s?webhdfs");
  }

  /** Returns whether a file can be written over, and stays as it was if that is given up. */
  boolean canOverwriteFile() throws IOException {
    return files.hasPathCapability(target.path, CommonPathCapabilities.ABORTABLE_STREAM);
  }

  void overwriteFile(Path result) throws IOException {
    FSDataOutputStream out = files.create(target.path, true);
    try {
      try (InputStream in = files.open(result)) {
        in.transferTo(out);
      }
      out.close();
    } catch (IOException | RuntimeException failure) {
      out.abort(); // Closing would publish a part.
      throw failure;
    }
  }

  void replaceFolder(Path result) throws IOException {
    Set<Path> old = present();
    Map<Path, Path> sources = new TreeMap<>();
    filesBelow(result).forEach(file -> sources.put(placeOf(file, result), file));
    Map<Path, byte[]> oldMarks = takeMarks(old, file -> file);
    Map<Path, byte[]> newMarks = takeMarks(sources.keySet(), sources::get);
    NavigableSet<Path> folders =
        foldersOf(
            Stream.of(old, oldMarks.keySet(), sources.keySet(), newMarks.keySet())
                .flatMap(Set::stream));
    List<Path> signs =
        folders.stream().map(folder -> new Path(folder, Listing.UNFINISHED)).toList();
    // The signs of a run that died stay as they are, and are no part of the old output.
    List<Path> ownSigns = signs.stream().filter(sign -> !old.contains(sign)).toList();
    signs.forEach(old::remove);
    Map<Path, List<Path>> oldIn = old.stream().collect(Collectors.groupingBy(Path::getParent));
    try {
      each(oldMarks.keySet(), this::delete);
      each(
          ownSigns,
          sign -> put(sign, explanation(oldIn.getOrDefault(sign.getParent(), List.of()))));
      each(
          sources.keySet(),
          place -> Staging.move(files, Objects.requireNonNull(sources.get(place)), place));
      for (Path file : present()) {
        if (!old.contains(file)
            && !sources.containsKey(file)
            && !Set.of(SUCCESS, Listing.UNFINISHED).contains(file.getName())) {
          throw new IOException("another writer has added " + file);
        }
      }
    } catch (IOException | RuntimeException failure) {
      try {
        finish(
            sources.keySet().stream().filter(place -> !old.contains(place)).toList(),
            ownSigns,
            folders,
            oldMarks);
      } catch (IOException | RuntimeException again) {
        throw stopped(failure, "No old data is lost, but the folder may be marked as unfinished");
      }
      throw stopped(failure, "This run has left the folder as it was");
    }
    try {
      finish(old, signs, folders, newMarks);
    } catch (IOException | RuntimeException failure) {
      throw stopped(failure, "All new data is there, but the folder may be marked as unfinished");
    }
  }

  private Set<Path> present() throws IOException {
    Set<Path> all = new TreeSet<>(target.isFolder() ? filesBelow(target.path) : List.of());
    all.removeIf(file -> target.isFixed && Staging.isOwn(file.toUri().getPath().substring(1)));
    return all;
  }

  /** Leaves one of the two outputs, and marks it as whole. */
  private void finish(
      Collection<Path> others,
      List<Path> signs,
      NavigableSet<Path> folders,
      Map<Path, byte[]> marks)
      throws IOException {
    each(others, this::delete);
    each(signs, this::delete);
    each(marks.keySet(), mark -> put(mark, Objects.requireNonNull(marks.get(mark))));
    for (Path folder : folders.descendingSet()) {
      if (files.exists(folder) && !files.listStatusIterator(folder).hasNext()) {
        files.delete(folder, false);
      }
    }
  }

  /** Takes the marks of success out of some files, and returns them with their content. */
  private Map<Path, byte[]> takeMarks(Set<Path> all, Function<Path, @Nullable Path> source)
      throws IOException {
    Map<Path, byte[]> marks = new TreeMap<>();
    for (Path file : all) {
      if (file.getName().equals(SUCCESS)) {
        try (InputStream in = files.open(source.apply(file))) {
          marks.put(file, in.readAllBytes());
        }
      }
    }
    all.removeAll(marks.keySet());
    return marks;
  }

  private NavigableSet<Path> foldersOf(Stream<Path> all) {
    return all.flatMap(
            file ->
                Stream.iterate(
                    file.getParent(),
                    folder -> folder != null && folder.depth() >= target.path.depth(),
                    Path::getParent))
        .collect(Collectors.toCollection(TreeSet::new));
  }

  private Path placeOf(Path file, Path result) {
    return file.depth() == result.depth()
        ? target.path
        : InputPaths.child(placeOf(file.getParent(), result), file.getName());
  }

  private List<Path> filesBelow(Path path) throws IOException {
    List<Path> found = new ArrayList<>();
    for (var all = files.listFiles(path, true); all.hasNext(); ) {
      found.add(all.next().getPath());
    }
    return found;
  }

  private static byte[] explanation(List<Path> old) {
    return old.stream()
        .map(file -> file.getName() + "\n")
        .collect(
            joining(
                "",
                """
            Reservoir is writing this folder, or was stopped. Run it again with --overwrite.
            This text has the name of a gzip file so that readers of the folder fail.
            The old output of this folder is the files below, if any. Once one is gone, the new is whole.
            """,
                ""))
        .getBytes(UTF_8);
  }

  private void put(Path file, byte[] content) throws IOException {
    try (OutputStream out = files.create(file, true)) {
      out.write(content);
    }
  }

  private void delete(Path file) throws IOException {
    if (!files.delete(file, false) && files.exists(file)) {
      throw new IOException("could not delete " + file);
    }
  }

  /** Takes steps side by side. After a failure it starts no more, and waits for those under way. */
  private static void each(Collection<Path> paths, Step step) throws IOException {
    AtomicReference<@Nullable Exception> failure = new AtomicReference<>();
    Lanes.map(
        Lanes.USUAL,
        paths,
        path -> {
          try {
            if (failure.get() == null) {
              step.take(path);
            }
          } catch (IOException | RuntimeException e) {
            failure.compareAndSet(null, e);
          }
          return path;
        });
    Exception first = failure.get();
    if (first != null) {
      throw new IOException(first.getMessage(), first);
    }
  }

  private IllegalArgumentException stopped(Exception failure, String state) {
    return new IllegalArgumentException(
        "%s could not be written. %s. The cause: %s".formatted(target, state, failure.getMessage()),
        failure);
  }
}
