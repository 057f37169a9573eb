package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.UnaryExec;
import java.util.List;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.types.StructType;

/**
 * Keeps the k rows of each group that have the smallest keys.
 *
 * <p>Its input comes in runs: the rows of one group and range of keys, sorted. It reads them twice.
 * First it counts each run, and two small shuffles tell each run how many of its group's rows come
 * before it. Then it numbers the rows. Nothing goes through the driver.
 */
public final class RankRowsExec extends UnaryExec {
  private static final long serialVersionUID = 1;

  /** Called by Spark, to copy the node. */
  public RankRowsExec(scala.collection.Seq<Attribute> output, SparkPlan child) {
    super(output, child);
  }

  @Override
  public RDD<InternalRow> doExecute() {
    JavaRDD<InternalRow> rows = child.execute().toJavaRDD();
    int partitions = rows.getNumPartitions();
    if (partitions == 0) {
      return rows.rdd();
    }
    StructType type = schema();
    JavaRDD<long[]> placed =
        JavaPairRDD.fromJavaRDD(rows.mapPartitionsWithIndex(Runs::count, false))
            .groupByKey(partitions)
            .flatMapToPair(group -> Runs.place(group._2()))
            .repartitionAndSortWithinPartitions(new Runs.Home(partitions))
            .values();
    return rows.zipPartitions(placed, (entries, runs) -> Runs.number(entries, runs, type)).rdd();
  }

  @Override
  public List<Object> fields() {
    return List.of(output(), child);
  }

  @Override
  protected SparkPlan withChild(SparkPlan newChild) {
    return new RankRowsExec(output(), newChild);
  }
}
