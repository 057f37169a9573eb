package io.reservoir.spark.internal.rows.run;

import io.reservoir.spark.internal.catalyst.Batches;
import io.reservoir.spark.internal.catalyst.ByCode;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.rows.cuts.KeyBatch;
import io.reservoir.spark.internal.rows.request.Design;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;

/**
 * Reads keys that are only a group from a scan's batches: with none there is just a count, and text
 * is hashed once for each code.
 */
final class GroupColumn {
  private final Iterator<ColumnarBatch> batches;
  private final UnsafeProjection toHash;
  private final int column;
  private final ByCode hashes = new ByCode(this::hashOf);
  private ColumnarBatch batch = new ColumnarBatch(new ColumnVector[0], 0);
  private int rows;
  private int row;

  private GroupColumn(Iterator<ColumnarBatch> batches, Expression group, int column) {
    this.batches = batches;
    this.column = column;
    toHash = UnsafeProjection.create(Scala.seq(List.of(group)));
  }

  /**
   * Returns the keys of a plan whose first column is the group's hash, unless there is more to them
   * or a filter drops rows.
   */
  static Optional<JavaRDD<KeyBatch>> keysOf(FixedInput input, LogicalPlan keys, Design design) {
    if (design.byId
        || design.weighted
        || design.measured
        || design.isStated
        || keys.exists(Filter.class::isInstance)) {
      return Optional.empty();
    }
    SparkPlan plan = SparkLine.prepare(input.spark, keys);
    SparkPlan scan = Batches.scanBelow(plan, Trees::isRepeatable).orElse(null);
    if (scan == null || !Trees.mayInline(plan)) {
      return Optional.empty();
    }
    Expression group = Batches.bound(plan.output().head(), plan);
    List<BoundReference> read =
        Trees.find(group, BoundReference.class).stream().distinct().toList();
    int column = read.isEmpty() ? -1 : read.get(0).ordinal();
    return read.size() > 1 || !read.stream().allMatch(key -> key.dataType() instanceof StringType)
        ? Optional.empty()
        : Optional.of(
            input
                .divided(scan.executeColumnar())
                .mapPartitions(own -> new GroupColumn(own, group, column).keys()));
  }

  private Iterator<KeyBatch> keys() {
    KeyBatch keys = new KeyBatch();
    return keys.filledBy(
        () -> {
          while (!keys.isFull() && (row < rows || turn())) {
            int from = row;
            long only = column < 0 ? hashOf(row) : 0;
            row += keys.addGroups(rows - row, column < 0 ? i -> only : i -> hashes.of(from + i));
          }
          return keys.isFull();
        });
  }

  private boolean turn() {
    for (row = rows = 0; rows == 0 && batches.hasNext(); rows = batch.numRows()) {
      batch = batches.next();
      if (column >= 0) {
        hashes.turnTo(batch.column(column));
      }
    }
    return rows > 0;
  }

  private long hashOf(int at) {
    return toHash.apply(batch.getRow(at)).getLong(0);
  }
}
