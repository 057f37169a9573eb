package io.reservoir.spark.internal.rows.run;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Steps;
import java.util.HashMap;
import java.util.Map;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/**
 * Gives rows their ranks. One task gets each stretch of a group, whose first rank the cuts have
 * told. It sorts by the key alone, which Spark does by radix, and keeps a count for each stretch.
 */
final class Ranks {
  private Ranks() {}

  /** The rows of a unit have one key, and so one rank. */
  private static final class Stretch {
    long rank;
    long key;

    Stretch(long rank, long key) {
      this.rank = rank;
      this.key = key;
    }
  }

  static Marked added(Marked unranked) {
    Marked sorted =
        unranked
            .with(Mark.RANK, functions.lit(0L))
            .change(
                rows ->
                    rows.repartition(Mark.GROUP.column(), Mark.FIRST_RANK.column())
                        .sortWithinPartitions(Mark.KEY.column()));
    StructType type = sorted.rows().schema();
    int group = type.fieldIndex(Mark.GROUP.name());
    int first = type.fieldIndex(Mark.FIRST_RANK.name());
    int key = type.fieldIndex(Mark.KEY.name());
    int rank = type.fieldIndex(Mark.RANK.name());
    JavaRDD<InternalRow> ranked =
        Frames.rows(sorted.rows())
            .mapPartitions(
                rows -> {
                  Map<Long, Stretch> stretches = new HashMap<>();
                  return new Steps<InternalRow>() {
                    @Override
                    protected @Nullable InternalRow step() {
                      if (!rows.hasNext()) {
                        return null;
                      }
                      InternalRow row = rows.next();
                      Stretch own =
                          stretches.computeIfAbsent(
                              Luck.at(row.getLong(group), row.getLong(first)),
                              any -> new Stretch(row.getLong(first), row.getLong(key)));
                      own.rank += own.key == row.getLong(key) ? 0 : 1;
                      own.key = row.getLong(key);
                      row.setLong(rank, own.rank);
                      return row;
                    }
                  };
                });
    return sorted.change(rows -> Frames.of(rows.sparkSession(), ranked, type));
  }
}
