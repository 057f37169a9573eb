package io.reservoir.testkit;

import java.io.File;
import org.apache.spark.sql.api.java.UDF2;

/** Returns true, but first ends the JVM of whichever caller can still make a folder. */
public final class HaltOnce implements UDF2<String, Object, Boolean> {
  private static final long serialVersionUID = 1;

  @Override
  public Boolean call(String folder, Object any) {
    if (new File(folder).mkdir()) {
      Runtime.getRuntime().halt(1);
    }
    return true;
  }
}
