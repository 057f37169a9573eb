package io.reservoir.spark.internal.job;

import io.reservoir.spark.ReservoirFunctions;
import java.util.Map;
import org.apache.logging.log4j.Level;
import org.apache.logging.log4j.core.config.Configurator;
import org.apache.logging.log4j.core.config.builder.api.ConfigurationBuilderFactory;
import org.apache.spark.SparkConf;
import org.apache.spark.sql.SparkSession;

/** The job's own Spark session. Whatever the user has set, with --conf or otherwise, stands. */
final class JobSession implements AutoCloseable {
  private static final Map<String, String> SQL_DEFAULTS =
      Map.of(
          // Files are then divided alike on any number of cores, so a seed gives the same rows.
          "spark.sql.leafNodeDefaultParallelism", "32",
          // Text that is no number is an error, not NULL.
          "spark.sql.ansi.enabled", "true",
          // A small result is then a few files, not 200.
          "spark.sql.optimizer.canChangeCachedPlanOutputPartitioning", "true",
          // Keeps Spark from refusing to write old dates that it has read.
          "spark.sql.parquet.datetimeRebaseModeInWrite", "CORRECTED",
          "spark.sql.parquet.int96RebaseModeInWrite", "CORRECTED");

  private final boolean ownsSpark = SparkSession.getDefaultSession().isEmpty();
  private final SparkSession spark;

  JobSession(boolean verbose, boolean showProgress) {
    if (ownsSpark && !verbose) {
      silenceLog();
      // Under spark-submit, Spark sets its log up once more on first use, whatever it finds.
      org.apache.spark.util.Utils$.MODULE$.log();
      silenceLog();
    }
    SparkConf conf = new SparkConf();
    conf.setIfMissing("spark.app.name", "reservoir");
    conf.setIfMissing("spark.master", "local[*]");
    if (conf.get("spark.master").matches("local(\\[.*)?")) {
      conf.setIfMissing("spark.driver.host", "127.0.0.1");
      conf.setIfMissing("spark.driver.bindAddress", "127.0.0.1");
      conf.setIfMissing("spark.ui.enabled", "false");
    }
    conf.setIfMissing("spark.ui.showConsoleProgress", Boolean.toString(showProgress));
    if (Thread.currentThread().getContextClassLoader().getResource("hive-site.xml") != null) {
      conf.setIfMissing("spark.sql.catalogImplementation", "hive");
    }
    spark =
        (ownsSpark
            ? SparkSession.builder().config(conf).getOrCreate()
            : SparkSession.getDefaultSession().get().newSession());
    SparkSession.setActiveSession(spark);
    SQL_DEFAULTS.forEach((key, value) -> spark.conf().set(key, conf.get(key, value)));
    ReservoirFunctions.register(spark);
  }

  SparkSession spark() {
    return spark;
  }

  @Override
  public void close() {
    if (ownsSpark) {
      spark.stop();
    }
  }

  /** With no appender at all, Spark would load its own configuration, and say so. */
  private static void silenceLog() {
    var quiet = ConfigurationBuilderFactory.newConfigurationBuilder();
    quiet.add(quiet.newAppender("none", "Null"));
    quiet.add(quiet.newRootLogger(Level.OFF).add(quiet.newAppenderRef("none")));
    Configurator.reconfigure(quiet.build());
  }
}
