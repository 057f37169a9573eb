package io.reservoir.spark.internal.job.output;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.catalyst.Scala;
import java.io.IOException;
import java.util.List;
import org.apache.commons.lang3.function.FailableRunnable;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.DataFrameWriter;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.TableIdentifier;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.catalog.CatalogTablePartition;
import org.apache.spark.sql.catalyst.catalog.SessionCatalog;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.types.DataTypes;
import scala.Option;

/**
 * A table of the session's catalog that has no commits: its rows are whatever files its folder has.
 */
record FolderTable(CatalogTable table, SparkSession spark) {
  /**
   * Spark would delete the old files before it writes a row. So a twin of the table gets the rows,
   * and after a last check its folder takes the table's place.
   */
  void replace(DataFrameWriter<Row> writer, FailableRunnable<IOException> lastCheck)
      throws IOException {
    Configuration hadoop = spark.sessionState().newHadoopConf();
    SessionCatalog tables = spark.sessionState().catalog();
    // Delta's parser takes no catalog's name in CREATE TABLE LIKE.
    TableIdentifier own =
        new TableIdentifier(table.identifier().table(), table.identifier().database());
    TableIdentifier twin =
        new TableIdentifier("reservoir_" + Long.toHexString(Luck.freshSeed()), own.database());
    try (Staging staging = new Staging(new Target(new Path(table.location()), true, hadoop))) {
      String location = Literal.create(staging.folder().toString(), DataTypes.StringType).sql();
      spark.sql(
          "CREATE TABLE %s LIKE %s LOCATION %s"
              .formatted(twin.quotedString(), own.quotedString(), location));
      try {
        staging.folder().getFileSystem(hadoop).mkdirs(staging.folder());
        writer.mode(SaveMode.Append).insertInto(twin.quotedString());
      } finally {
        tables.dropTable(twin, true, false);
      }
      lastCheck.run();
      staging.publishFolder();
    }
    if (table.partitionColumnNames().nonEmpty() && table.tracksPartitionsInCatalog()) {
      List<CatalogTablePartition> old = Scala.list(tables.listPartitions(own, Option.empty()));
      tables.dropPartitions(
          own,
          Scala.seq(old.stream().map(CatalogTablePartition::spec).toList()),
          true,
          false,
          true);
      spark.catalog().recoverPartitions(table.identifier().quotedString());
    }
    tables.alterTableStats(own, Option.empty());
    spark.catalog().refreshTable(table.identifier().quotedString());
  }
}
