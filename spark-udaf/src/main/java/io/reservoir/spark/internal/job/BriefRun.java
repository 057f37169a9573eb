package io.reservoir.spark.internal.job;

import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicBoolean;
import javax.management.JMException;
import javax.management.ObjectName;

/**
 * Spares a run of seconds most of Java's optimizing compiler, which would take a core to speed up
 * planning and class loading that are over by then.
 */
final class BriefRun {
  /** Only what runs for each row is optimized. The rest keeps the quick compiler's code. */
  private static final String DIRECTIVES =
      """
      [{match: ["io/reservoir/*.*", "org/apache/spark/unsafe/*.*", "org/apache/parquet/*.*", "org/apache/orc/*.*",
                "org/apache/spark/sql/catalyst/expressions/*.*", "org/apache/spark/sql/execution/*.*",
                "org/apache/spark/util/collection/*.*", "org/apache/commons/compress/*.*", "org/tukaani/*.*", "com/fasterxml/*.*"],
        c2: {Exclude: false}},
       {match: "*.*", c2: {Exclude: true}}]
      """;

  private static final AtomicBoolean DECLARED = new AtomicBoolean();

  private BriefRun() {}

  /** Returns whether the JVM was started without that compiler. */
  static boolean isImplied() {
    return System.getProperty("java.vm.info", "").contains("emulated-client");
  }

  /** Holds for the rest of this JVM's life. */
  static void declare() {
    if (!DECLARED.getAndSet(true)) {
      var unused = JobSession.aside(BriefRun::direct);
    }
  }

  /** Returns the JVM's answer. */
  static Object direct() {
    try {
      Path file = Files.createTempFile("reservoir", ".json");
      file.toFile().deleteOnExit();
      Files.writeString(file, DIRECTIVES);
      return ManagementFactory.getPlatformMBeanServer()
          .invoke(
              new ObjectName("com.sun.management:type=DiagnosticCommand"),
              "compilerDirectivesAdd",
              new Object[] {new String[] {file.toString()}},
              new String[] {String[].class.getName()});
    } catch (IOException | JMException | RuntimeException notHotSpot) {
      return notHotSpot; // The run is then only slower.
    }
  }
}
