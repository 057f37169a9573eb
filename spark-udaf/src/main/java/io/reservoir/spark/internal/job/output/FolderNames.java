package io.reservoir.spark.internal.job.output;

import java.io.IOException;
import java.text.Normalizer;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.Supplier;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;

/** Some disks take two names for one, and the rows of two values would then share a folder. */
final class FolderNames {
  private FolderNames() {}

  /** Fails if a place is on such a disk, and has such names. It asks for them only there. */
  static void checkDiffer(Supplier<List<String>> names, Path place, Configuration hadoop)
      throws IOException {
    if (ObjectStore.holds(place) || !ignoresCase(place, place.getFileSystem(hadoop))) {
      return;
    }
    Map<String, String> seen = new HashMap<>();
    for (String name : names.get()) {
      String plain =
          Normalizer.normalize(name, Normalizer.Form.NFD)
              .toUpperCase(Locale.ROOT)
              .toLowerCase(Locale.ROOT);
      String other = seen.put(plain, name);
      OutputChoices.refuse(
          other != null && !other.equals(name),
          "%s and %s would share a folder, as this disk ignores case. Spell them alike, or write to another disk"
              .formatted(other, name));
    }
  }

  private static boolean ignoresCase(Path place, FileSystem files) throws IOException {
    Path folder = place;
    while (!folder.isRoot() && !files.exists(folder)) {
      folder = folder.getParent();
    }
    String name = Staging.hiddenName("case");
    try {
      return files.mkdirs(new Path(folder, name))
          && files.exists(new Path(folder, name.toUpperCase(Locale.ROOT)));
    } finally {
      files.delete(new Path(folder, name), true);
    }
  }
}
