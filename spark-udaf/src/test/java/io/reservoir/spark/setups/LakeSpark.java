package io.reservoir.spark.setups;

import static io.reservoir.spark.Sparks.temporaryFolder;

/**
 * The settings of the tests' Spark with Delta, Iceberg and a Hive metastore. They need a JVM of
 * their own.
 */
final class LakeSpark {
  private LakeSpark() {}

  /** Must come before Spark starts. */
  static void configure() {
    if (System.getProperty("spark.sql.catalog.ice") != null) {
      return;
    }
    System.setProperty(
        "spark.sql.extensions",
        "io.delta.sql.DeltaSparkSessionExtension,io.reservoir.spark.ReservoirExtensions,org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions");
    System.setProperty(
        "spark.sql.catalog.spark_catalog", "org.apache.spark.sql.delta.catalog.DeltaCatalog");
    System.setProperty("spark.databricks.delta.snapshotPartitions", "1");
    System.setProperty("spark.sql.catalog.ice", "org.apache.iceberg.spark.SparkCatalog");
    System.setProperty("spark.sql.catalog.ice.type", "hadoop");
    System.setProperty("spark.sql.catalog.ice.warehouse", temporaryFolder().toString());
    System.setProperty("spark.sql.catalogImplementation", "hive");
    System.setProperty(
        "spark.hadoop.javax.jdo.option.ConnectionURL", "jdbc:derby:memory:metastore;create=true");
    System.setProperty("spark.hadoop.hive.exec.dynamic.partition.mode", "nonstrict");
    System.setProperty(
        "spark.hadoop.hive.exec.scratchdir", temporaryFolder().resolve("scratch").toString());
    System.setProperty("derby.system.home", temporaryFolder().toString());
  }
}
