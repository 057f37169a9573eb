package io.reservoir.spark.internal.job.input;

import io.reservoir.spark.internal.job.files.Folders;
import io.reservoir.spark.internal.job.files.InputPaths;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.Consumer;
import org.apache.hadoop.conf.Configuration;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.StructType;

/**
 * What an input of files is opened with.
 *
 * @param options the user's, in a map that ignores case
 */
public record Opened(
    Folders files,
    Map<String, String> options,
    SparkSession spark,
    Consumer<String> notes,
    LeftOut leftOut) {
  public Configuration hadoop() {
    return spark.sessionState().newHadoopConf();
  }

  /** Returns the file that an error names where all are at fault. */
  public String firstFile() {
    return InputPaths.shown(files.files().get(0).getPath());
  }

  /** Has Spark tell names apart by their case, if some of these differ in nothing else. */
  public void mindCase(StructType columns) {
    if (columns.existsRecursively(
        type -> type instanceof StructType struct && differInCase(List.of(struct.fieldNames())))) {
      spark.conf().set("spark.sql.caseSensitive", true);
      notes.accept("some names differ in case alone, so case matters in all names");
    }
  }

  public static boolean differInCase(List<String> names) {
    return names.stream().map(name -> name.toLowerCase(Locale.ROOT)).distinct().count()
        < names.size();
  }
}
