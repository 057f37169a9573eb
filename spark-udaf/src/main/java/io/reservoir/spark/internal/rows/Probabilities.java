package io.reservoir.spark.internal.rows;

import static io.reservoir.spark.internal.rows.Names.DRAWABLE;
import static io.reservoir.spark.internal.rows.Names.EXPECTED;
import static io.reservoir.spark.internal.rows.Names.GROUP;
import static io.reservoir.spark.internal.rows.Names.INPUT_ROWS;
import static io.reservoir.spark.internal.rows.Names.K;
import static io.reservoir.spark.internal.rows.Names.KEY;
import static io.reservoir.spark.internal.rows.Names.POSITION;
import static io.reservoir.spark.internal.rows.Names.PROBABILITY;
import static io.reservoir.spark.internal.rows.Names.ROW;
import static io.reservoir.spark.internal.rows.Names.SIZE;
import static io.reservoir.spark.internal.rows.Names.TOTAL_WEIGHT;
import static io.reservoir.spark.internal.rows.Names.WEIGHT;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.lit;
import static org.apache.spark.sql.functions.when;

import io.reservoir.core.internal.Keys;
import java.util.function.Supplier;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.api.java.UDF2;
import org.apache.spark.sql.expressions.Window;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.DataTypes;

/** Gives each drawn row the number p for which the sum of x / p is unbiased. */
final class Probabilities {
  private Probabilities() {}

  static Dataset<Row> add(Dataset<Row> table, Supplier<Dataset<Row>> quotas, RowSpec spec) {
    boolean isFixed = spec.size() == RowSpec.Size.CONSTANT || spec.size() == RowSpec.Size.COLUMN;
    Dataset<Row> known;
    if (isFixed && (spec.weighted() ? !spec.replace() : !spec.byId())) {
      known =
          table.withColumn(EXPECTED, col(K).cast("double")).withColumn(DRAWABLE, col(INPUT_ROWS));
    } else {
      known = table.join(functions.broadcast(quotas.get().drop(K)), GROUP);
    }
    Column probability;
    if (spec.replace()) {
      probability =
          col(EXPECTED)
              .multiply(
                  spec.weighted()
                      ? col(WEIGHT).divide(col(TOTAL_WEIGHT))
                      : lit(1.0).divide(col(DRAWABLE)));
    } else if (spec.weighted()) {
      // Given the other keys, a row is in if it beats the runner-up, and if its group gets a row.
      Column runnerUp =
          functions
              .max(when(col(POSITION).equalTo(col(SIZE)), col(KEY)))
              .over(Window.partitionBy(GROUP));
      UDF2<Long, Double, Double> chance =
          (key, weight) -> key == null || weight == null ? 1 : Keys.chanceBefore(key, weight);
      probability =
          functions
              .udf(chance, DataTypes.DoubleType)
              .apply(runnerUp, col(WEIGHT))
              .multiply(functions.least(col(EXPECTED), lit(1.0)));
    } else {
      probability = functions.least(col(EXPECTED).divide(col(DRAWABLE)), lit(1.0));
    }
    return known
        .withColumn(PROBABILITY, when(col(ROW).isNotNull(), probability))
        .drop(EXPECTED, DRAWABLE, TOTAL_WEIGHT, KEY);
  }
}
