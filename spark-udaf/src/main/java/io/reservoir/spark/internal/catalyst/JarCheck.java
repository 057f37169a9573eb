package io.reservoir.spark.internal.catalyst;

/** Tells the user of the wrong jar, before the JVM does so with a missing method. */
public final class JarCheck {
  private JarCheck() {}

  /** Fails unless this jar was built for the running Spark. */
  public static void run() {
    check(
        SparkLine.JAR,
        org.apache.spark.package$.MODULE$.SPARK_VERSION(),
        scala.util.Properties.versionNumberString());
  }

  static void check(String jar, String spark, String scala) {
    String needed = "";
    if (spark.startsWith("4.")) {
      needed = "reservoir-spark-4_2.13";
    } else if (spark.startsWith("3.5.") && scala.startsWith("2.12.")) {
      needed = "reservoir-spark-3.5_2.12";
    }
    if (!needed.equals(jar)) {
      throw new IllegalStateException(
          "The jar %s does not fit Spark %s with Scala %s. %s"
              .formatted(
                  jar,
                  spark,
                  scala,
                  needed.isEmpty()
                      ? "Reservoir runs on Spark 4.x, and on Spark 3.5 with Scala 2.12."
                      : "Use " + needed + " instead."));
    }
  }
}
