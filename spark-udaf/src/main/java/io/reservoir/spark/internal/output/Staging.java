package io.reservoir.spark.internal.output;

import io.reservoir.spark.internal.input.InputPaths;
import java.io.Closeable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.nio.file.StandardCopyOption;
import java.util.UUID;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.ChecksumFileSystem;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.hadoop.util.ShutdownHookManager;

/**
 * A hidden folder beside the output, in which the result is written before it takes the output's
 * place. Until then the old output is not touched.
 */
final class Staging implements Closeable {
  private final FileSystem files;
  private final Path target;
  private final Path folder;
  private final Runnable onExit = this::discard;

  Staging(Path target, Configuration hadoop) throws IOException {
    this.files = target.getFileSystem(hadoop);
    this.target = target;
    this.folder = beside("new");
    ShutdownHookManager.get().addShutdownHook(onExit, FileSystem.SHUTDOWN_HOOK_PRIORITY + 1);
  }

  Path folder() {
    return folder;
  }

  /** Makes the one file that Spark wrote the output. */
  void publishFile(boolean overwrite) throws IOException {
    FileStatus[] parts = files.listStatus(folder, part -> part.getName().startsWith("part-"));
    if (parts.length != 1) {
      throw new IOException("Spark wrote " + parts.length + " files where one was asked for");
    }
    publish(parts[0].getPath(), overwrite);
  }

  /** Makes the whole folder the output. */
  void publishFolder(boolean overwrite) throws IOException {
    publish(folder, overwrite);
  }

  /** Refuses a target that exists. Asked before the run, and again after it. */
  static void checkFree(FileSystem files, Path target, boolean overwrite) throws IOException {
    if (!overwrite && files.exists(target)) {
      throw new IllegalArgumentException(
          InputPaths.shown(target) + " exists. Pass --overwrite to replace it");
    }
  }

  @Override
  public void close() {
    if (!ShutdownHookManager.get().isShutdownInProgress()) {
      ShutdownHookManager.get().removeShutdownHook(onExit);
      discard();
    }
  }

  /** Synchronized with {@link #discard}, so that an interrupt waits for the swap to end. */
  private synchronized void publish(Path result, boolean overwrite) throws IOException {
    checkFree(files, target, overwrite);
    // Hadoop's local checksum files would go stale when the user edits the result.
    FileSystem raw =
        files instanceof ChecksumFileSystem checked ? checked.getRawFileSystem() : files;
    if (files instanceof ChecksumFileSystem checked) {
      raw.delete(checked.getChecksumFile(target), false);
    }
    if (!raw.exists(target)) {
      move(raw, result, target);
    } else if (InputPaths.isLocal(target)
        && !result.equals(folder)
        && raw.getFileStatus(target).isFile()) {
      Files.move(
          Paths.get(result.toUri()), Paths.get(target.toUri()), StandardCopyOption.ATOMIC_MOVE);
    } else {
      Path old = beside("old");
      move(raw, target, old);
      try {
        move(raw, result, target);
      } catch (IOException failure) {
        move(raw, old, target);
        throw failure;
      }
      raw.delete(old, true);
    }
  }

  private synchronized void discard() {
    try {
      files.delete(folder, true);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private Path beside(String role) {
    return new Path(target.getParent(), ".reservoir-" + role + "-" + UUID.randomUUID());
  }

  private static void move(FileSystem files, Path from, Path to) throws IOException {
    if (!files.rename(from, to)) {
      throw new IOException(
          "could not move " + InputPaths.shown(from) + " to " + InputPaths.shown(to));
    }
  }
}
