package io.reservoir.spark.internal.rows;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.catalyst.Scans;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.iceberg.IcebergScan;
import io.reservoir.spark.internal.rows.run.Drawing;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.plans.logical.LocalRelation;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.OneRowRelation;
import org.apache.spark.sql.catalyst.plans.logical.Range;
import org.apache.spark.sql.execution.LogicalRDD;
import org.apache.spark.sql.execution.SQLExecution;
import org.apache.spark.sql.execution.columnar.InMemoryRelation;
import org.apache.spark.sql.execution.datasources.FileIndex;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2ScanRelation;
import org.jspecify.annotations.Nullable;

/**
 * What makes a request one draw. All copies of its node share this, in whichever plan they are, and
 * get the same {@link Drawing} for as long as the input stays the same.
 */
final class Draw {
  /** Stands for any draw, where plans are compared. */
  static final Draw ANY = new Draw(false);

  /** Also the seed of a request that has none. */
  final long identity = Luck.freshSeed();

  /** Whether the first drawing stays, even if the input changes. */
  final boolean isFinal;

  private Set<Object> version = Set.of();
  private @Nullable Drawing drawing;

  Draw(boolean isFinal) {
    this.isFinal = isFinal;
  }

  synchronized Drawing of(RowSample.Request request, LogicalPlan input, SparkSession spark) {
    Set<Object> now = isFinal ? Set.of() : versionOf(request, input, spark);
    if (drawing == null || !now.equals(version)) {
      version = now;
      drawing = new Drawing(request.design(), request.roles(), request.isOfGroups());
    }
    return drawing;
  }

  /** Returns the drawing of the plan that was made last. */
  synchronized Drawing last() {
    return Objects.requireNonNull(drawing);
  }

  /**
   * Returns what changes when the input does. Nothing tells that of a source such as JDBC, so each
   * query reads it anew, unless there are parts, which must stay apart. The same goes for the time,
   * which is a constant by now.
   */
  private static Set<Object> versionOf(
      RowSample.Request request, LogicalPlan input, SparkSession spark) {
    Set<Object> version = new HashSet<>(List.of(request.design(), request.isOfGroups()));
    for (FileIndex index : Scans.indexesOf(input)) { // Delta's names its version.
      version.add(
          List.of(
              index.toString(),
              index.sizeInBytes(),
              new HashSet<>(List.of(index.inputFiles())).hashCode()));
    }
    for (LogicalPlan node : Trees.findWithSubqueries(input)) {
      Optional<IcebergScan> iceberg =
          node instanceof DataSourceV2ScanRelation table
              ? IcebergScan.of(table.scan())
              : Optional.empty();
      iceberg.ifPresent(scan -> version.add(new HashSet<>(scan.files()).hashCode()));
      if (request.design().parts().isEmpty()) {
        version.addAll(Trees.findExpressions(node, Literal.class));
        if (node instanceof InMemoryRelation cached) {
          version.add(System.identityHashCode(cached.cacheBuilder()));
        } else if (iceberg.isEmpty() && mayChangeUnseen(node)) {
          version.add(
              String.valueOf(
                  spark.sparkContext().getLocalProperty(SQLExecution.EXECUTION_ID_KEY())));
        }
      }
    }
    return version;
  }

  private static boolean mayChangeUnseen(LogicalPlan node) {
    return node.children().isEmpty()
        && !(node instanceof LogicalRelation table && table.relation() instanceof HadoopFsRelation)
        && !(node instanceof Range
            || node instanceof LocalRelation
            || node instanceof LogicalRDD
            || node instanceof OneRowRelation);
  }
}
