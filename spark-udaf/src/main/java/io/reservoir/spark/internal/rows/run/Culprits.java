package io.reservoir.spark.internal.rows.run;

import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Roles;
import java.util.List;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.functions;

/** Looks up the values behind a failure, as the stages know only their hashes. */
record Culprits(FixedInput input, Roles roles, Passes.Keys keys) {

  /** Returns the error for a unit whose rows disagree. */
  IllegalArgumentException ofUnit(long luck, Exception cause) {
    Dataset<Row> rows = input.frame().where(SparkLine.column(keys.id()).equalTo(luck));
    String unit = shown(rows, roles.of(Choice.ID, input.columns())).get(0);
    for (Choice choice : List.of(Choice.BY, Choice.WEIGHT, Choice.K)) {
      for (Attribute column : roles.of(choice, input.columns())) {
        List<String> values = shown(rows, List.of(column));
        if (values.size() > 1) {
          String fault =
              switch (choice) {
                case BY -> "lies in two groups";
                case WEIGHT -> "has two weights";
                default -> "has two values of " + choice.spelled();
              };
          return new IllegalArgumentException(
              "the unit %s %s, %s and %s. Give each unit one value of %s, as with max(%5$s) OVER (PARTITION BY the unit)"
                  .formatted(unit, fault, values.get(0), values.get(1), column.name()),
              cause);
        }
      }
    }
    return new IllegalArgumentException(
        "two units have the same 64-bit hash. Use another seed", cause);
  }

  /** Returns the first two values of some columns, as text. */
  private static List<String> shown(Dataset<Row> rows, List<Attribute> columns) {
    Column text =
        functions.concat_ws(
            ", ",
            columns.stream()
                .map(
                    column ->
                        functions.coalesce(
                            SparkLine.column(column).cast("string"), functions.lit("NULL")))
                .toArray(Column[]::new));
    return rows
        .select(text.as("text"))
        .distinct()
        .orderBy(functions.col("text").notEqual("NULL"), functions.col("text"))
        .takeAsList(2)
        .stream()
        .map(row -> row.getString(0))
        .toList();
  }
}
