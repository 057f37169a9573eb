package io.reservoir.spark.internal.rows;

import static io.reservoir.spark.internal.rows.Names.ID;
import static io.reservoir.spark.internal.rows.Names.ID_LUCK;
import static io.reservoir.spark.internal.rows.Names.INPUT_ROWS;
import static io.reservoir.spark.internal.rows.Names.K;
import static io.reservoir.spark.internal.rows.Names.ROW;
import static io.reservoir.spark.internal.rows.Names.WEIGHT;
import static org.apache.spark.sql.functions.coalesce;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.lit;
import static org.apache.spark.sql.functions.when;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.SparkLine;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.functions;
import scala.Option;

/** Turns rows into the units that they belong to. A unit's row is its luck, which stands for it. */
final class Units {
  private Units() {}

  /** Returns rows that fail where their unit, or one of its columns, is NULL. */
  static Dataset<Row> refusingNull(Dataset<Row> rows, int columns) {
    Column missing = col(ID).isNull();
    for (int i = 0; columns > 1 && i < columns; i++) {
      Attribute unit = Frames.columns(rows.select(ID)).get(0);
      missing = missing.or(SparkLine.column(new GetStructField(unit, i, Option.empty())).isNull());
    }
    return rows.withColumn(
        ID,
        unless(
            missing, col(ID), lit("a unit must not be NULL, but one row's is "), shown(col(ID))));
  }

  /** Returns input for a sample by id, in which each unit has one group, one weight and one k. */
  static Dataset<Row> of(Dataset<Row> rows, RowSpec spec) {
    Dataset<Row> units = rows.withColumn(ROW, col(ID_LUCK));
    List<String> facts = new ArrayList<>();
    IntStream.range(0, spec.keys()).mapToObj(Names::key).forEach(facts::add);
    facts.addAll(spec.weighted() ? List.of(WEIGHT) : List.of());
    facts.addAll(spec.size() == RowSpec.Size.COLUMN ? List.of(K) : List.of());
    if (facts.isEmpty()) {
      return units; // Nothing can disagree, and a sample by id counts each unit once.
    }
    List<Column> bounds =
        new ArrayList<>(
            List.of(functions.first(ID).as(ID), functions.count(lit(1)).as(INPUT_ROWS)));
    List<Column> checked =
        new ArrayList<>(List.of(col(ID_LUCK), col(ID_LUCK).as(ROW), col(ID), col(INPUT_ROWS)));
    for (String fact : facts) {
      bounds.add(functions.min(fact).as("least_" + fact));
      bounds.add(functions.max(fact).as("most_" + fact));
      bounds.add(functions.count(fact).as("count_" + fact));
      Column least = when(col("count_" + fact).equalTo(col(INPUT_ROWS)), col("least_" + fact));
      String what =
          fact.equals(WEIGHT)
              ? " has two weights, "
              : fact.equals(K) ? " has two values of k, " : " lies in two groups, ";
      checked.add(
          unless(
                  functions.not(least.eqNullSafe(col("most_" + fact))),
                  least,
                  lit("the unit "),
                  shown(col(ID)),
                  lit(what),
                  shown(least),
                  lit(" and "),
                  shown(col("most_" + fact)))
              .as(fact));
    }
    checked.addAll(spec.weighted() ? List.of() : List.of(lit(1.0).as(WEIGHT)));
    return rows.groupBy(ID_LUCK)
        .agg(bounds.get(0), bounds.stream().skip(1).toArray(Column[]::new))
        .select(checked.toArray(Column[]::new));
  }

  private static Column unless(Column wrong, Column value, Column... message) {
    return when(wrong, functions.raise_error(functions.concat(message))).otherwise(value);
  }

  private static Column shown(Column value) {
    return coalesce(value.cast("string"), lit("NULL"));
  }
}
