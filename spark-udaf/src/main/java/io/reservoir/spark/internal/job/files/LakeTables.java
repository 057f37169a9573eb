package io.reservoir.spark.internal.job.files;

import java.io.IOException;
import java.nio.file.AccessDeniedException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.security.AccessControlException;
import org.jspecify.annotations.Nullable;

/** Knows Delta and Iceberg tables by their folders, whose files also hold deleted rows. */
public final class LakeTables {
  private static final String ICEBERG_METADATA = ".metadata.json";
  private static final Pattern VERSION = Pattern.compile("v?(\\d{1,18})\\D.*");

  private final Configuration hadoop;
  private final Set<Path> plainFolders = new HashSet<>();

  public LakeTables(Configuration hadoop) {
    this.hadoop = hadoop;
  }

  /** Returns the data source of the table that a path is, or else null. */
  public @Nullable String sourceOf(FileStatus path) throws IOException {
    if (path.isDirectory()) {
      return sourceOf(path.getPath());
    }
    return path.getPath().getName().matches("v?\\d+(-[-0-9a-f]{36})?(\\.gz)?\\.metadata\\.json")
        ? "iceberg"
        : null;
  }

  /** Fails if a file lies in a table. */
  public void checkOutside(Path file) throws IOException {
    checkFolder(file.getParent(), file);
    if (InputPaths.isLocal(file)) {
      checkFolder(new Path(InputPaths.local(file).toRealPath().toUri()).getParent(), file);
    }
  }

  /**
   * Returns what Iceberg is to open for a table's folder. A catalog leaves no hint there of the
   * current version, so it is then the metadata with the highest number.
   */
  public Path icebergEntry(Path table) throws IOException {
    FileSystem files = table.getFileSystem(hadoop);
    TreeMap<Long, List<Path>> versions = new TreeMap<>();
    for (FileStatus file :
        files.getFileStatus(table).isDirectory() ? icebergMetadata(table) : new FileStatus[0]) {
      Matcher version = VERSION.matcher(file.getPath().getName());
      if (file.getPath().getName().startsWith("v")) {
        return table;
      } else if (version.matches()) {
        versions
            .computeIfAbsent(Long.valueOf(version.group(1)), any -> new ArrayList<>())
            .add(file.getPath());
      }
    }
    List<Path> newest = versions.isEmpty() ? List.of(table) : versions.lastEntry().getValue();
    if (newest.size() > 1) {
      throw new IllegalArgumentException(
          "only its catalog knows which of %s is current. Name the table, or one of these files"
              .formatted(newest.stream().map(InputPaths::shown).toList()));
    }
    return newest.get(0);
  }

  private void checkFolder(@Nullable Path start, Path file) throws IOException {
    for (Path folder = start;
        folder != null && plainFolders.add(folder);
        folder = folder.getParent()) {
      String source = sourceOf(folder);
      if (source != null) {
        throw new IllegalArgumentException(
            "%s lies in the %s table %s, whose files also hold deleted rows. Name that folder alone, and choose rows with --where"
                .formatted(
                    InputPaths.shown(file),
                    source.equals("delta") ? "Delta" : "Iceberg",
                    InputPaths.shown(folder)));
      }
    }
  }

  private @Nullable String sourceOf(Path folder) throws IOException {
    try {
      if (folder.getFileSystem(hadoop).exists(new Path(folder, "_delta_log"))) {
        return "delta";
      }
      return icebergMetadata(folder).length > 0 ? "iceberg" : null;
    } catch (AccessDeniedException | AccessControlException aboveWhatTheUserMayRead) {
      return null;
    }
  }

  private FileStatus[] icebergMetadata(Path table) throws IOException {
    Path folder = new Path(table, "metadata");
    FileSystem files = folder.getFileSystem(hadoop);
    return files.exists(folder)
        ? files.listStatus(folder, file -> file.getName().endsWith(ICEBERG_METADATA))
        : new FileStatus[0];
  }
}
