package io.reservoir.spark.internal.sql.sparse.table;

import io.reservoir.spark.internal.sql.sparse.pages.OpenFile;
import java.io.IOException;
import java.io.Serializable;
import java.util.List;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/**
 * The footers that a task has read. Its survey and its pick share one, as both come in the task's
 * closure.
 */
public final class Footers implements Serializable {
  private static final long serialVersionUID = 1;

  /** Empty until a task has a copy of its own. */
  private final ConcurrentHashMap<List<Object>, Footer> known = new ConcurrentHashMap<>();

  /**
   * What a file's footer says of a slice.
   *
   * @param rowGroups null if the file is encrypted, or no Parquet that is known
   */
  public record Footer(
      long version, long bytesRead, boolean isFar, OpenFile.@Nullable RowGroups rowGroups) {}

  /** Opens one file. */
  public interface Opener {
    OpenFile open() throws IOException;
  }

  public Footer of(Slice slice, Opener opener) throws IOException {
    List<Object> key = List.of(slice.file(), slice.start());
    Footer footer = known.get(key);
    if (footer == null) {
      try (OpenFile file = opener.open()) {
        footer =
            new Footer(
                file.version, file.bytes.bytesRead, file.bytes.isFar, rowGroups(file, slice));
      }
      known.put(key, footer);
    }
    return footer;
  }

  private static OpenFile.@Nullable RowGroups rowGroups(OpenFile file, Slice slice) {
    try {
      return file.rowGroupsOf(slice.start(), slice.length()).orElse(null);
    } catch (IOException | RuntimeException unknown) { // The scan reads it, or says why not.
      return null;
    }
  }
}
