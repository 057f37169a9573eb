package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.sql.sparse.table.Unfit;
import java.util.OptionalDouble;
import java.util.function.DoubleSupplier;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.execution.ExplainMode;
import org.apache.spark.sql.execution.QueryExecution;
import org.apache.spark.sql.execution.SQLExecution;
import org.apache.spark.sql.execution.SparkPlanInfo$;
import org.apache.spark.sql.execution.ui.SparkListenerSQLAdaptiveExecutionUpdate;
import org.apache.spark.sql.internal.SQLConf;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Whether a step has read sparsely, and if not, why. */
public final class Outcome {
  private static final Logger LOG = LoggerFactory.getLogger(Outcome.class);

  private volatile String note = "";
  private volatile @Nullable DoubleSupplier shareRead;

  /** Logs why a table is scanned, and returns that for a plan to show. */
  static String explain(Unfit why) {
    LOG.info("Reservoir scans, as {}", why.reason());
    return "scans, as " + why.reason();
  }

  /**
   * Returns the share of a scan's bytes that has been read so far, if the step has read sparsely.
   */
  public OptionalDouble shareRead() {
    DoubleSupplier share = shareRead;
    return share == null ? OptionalDouble.empty() : OptionalDouble.of(share.getAsDouble());
  }

  /** Returns what to put after the step's line in a plan. */
  @Override
  public String toString() {
    return note.isEmpty() ? "" : ", " + note;
  }

  void scans(Unfit why, SparkContext spark) {
    shareRead = null;
    show(explain(why), spark);
  }

  void fetches(DoubleSupplier share, SparkContext spark) {
    shareRead = share;
    show("reads sparsely", spark);
  }

  /**
   * The SQL tab has the plan from before the query ran, unless it is sent anew, as adaptive
   * execution does.
   */
  private void show(String now, SparkContext spark) {
    note = now;
    String id = spark.getLocalProperty(SQLExecution.EXECUTION_ID_KEY());
    QueryExecution query = id == null ? null : SQLExecution.getQueryExecution(Long.parseLong(id));
    if (query != null) {
      spark
          .listenerBus()
          .post(
              new SparkListenerSQLAdaptiveExecutionUpdate(
                  Long.parseLong(id),
                  query.explainString(ExplainMode.fromString(SQLConf.get().uiExplainMode())),
                  SparkPlanInfo$.MODULE$.fromSparkPlan(query.executedPlan())));
    }
  }
}
