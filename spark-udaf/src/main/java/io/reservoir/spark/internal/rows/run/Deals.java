package io.reservoir.spark.internal.rows.run;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.rows.cuts.Cutting;
import io.reservoir.spark.internal.rows.cuts.KeyBatch;
import io.reservoir.spark.internal.rows.cuts.Label;
import io.reservoir.spark.internal.rows.request.Design;
import java.util.Iterator;
import java.util.function.BooleanSupplier;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.JoinedRow;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/**
 * Splits a sample of {@link OnePass}. Its rows know their ranks, so each group needs only to be
 * told where its parts end.
 */
final class Deals {
  private Deals() {}

  /** Runs a job, and returns the groups' rows, each with its {@link Mark#DEAL} as a last column. */
  static Dataset<Row> beside(
      JavaRDD<InternalRow> groups, StructType type, Design design, SparkSession spark) {
    Cutting cutting =
        new Cutting(groups.mapPartitions(Deals::keys), design.splitOfDrawn(), false, false, null);
    return Frames.of(
        spark,
        cutting.label(groups, Deals::dealt),
        type.add(Mark.DEAL.name(), Mark.DEAL.type, false));
  }

  private static Iterator<KeyBatch> keys(Iterator<InternalRow> groups) {
    KeyBatch batch = new KeyBatch();
    return batch.filledBy(
        new BooleanSupplier() {
          private long group;
          private int left;

          @Override
          public boolean getAsBoolean() {
            while (!batch.isFull() && (left > 0 || groups.hasNext())) {
              if (left == 0) {
                InternalRow next = groups.next();
                group = OnePass.hashOf(next);
                left = OnePass.drawnOf(next);
              }
              left -= batch.addGroups(left, row -> group);
            }
            return batch.isFull();
          }
        });
  }

  private static Iterator<InternalRow> dealt(Iterator<InternalRow> groups, Label label) {
    return new Steps<>() {
      @Override
      protected @Nullable InternalRow step() {
        if (!groups.hasNext()) {
          label.finish();
          return null;
        }
        InternalRow group = groups.next();
        int drawn = OnePass.drawnOf(group);
        for (int row = 0; row < drawn; row++) {
          label.visit(OnePass.hashOf(group), 0, 1, 0);
        }
        return new JoinedRow(
            group, new GenericInternalRow(new Object[] {drawn == 0 ? new byte[0] : label.deal()}));
      }
    };
  }
}
