package io.reservoir.spark.internal.rows;

import static io.reservoir.spark.Sparks.with;
import static io.reservoir.spark.internal.rows.Designs.ONE_ROW;
import static io.reservoir.spark.internal.rows.Designs.TRIALS;
import static io.reservoir.spark.internal.rows.Designs.groups;
import static io.reservoir.spark.internal.rows.Designs.rows;
import static io.reservoir.spark.internal.rows.Designs.subsets;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.reservoir.testkit.Law;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A unit is drawn fairly, and with all its rows. */
class UnitsTest {
  @ParameterizedTest
  @CsvSource({"16m, false", "0, false", "16m, true"})
  void unitsAreDrawnFairlyAndWhole(String limit, boolean weighted) {
    // An item has 1, 2 or 3 rows, which must not change its chance.
    String table =
        "SELECT g, x FROM (%s) LATERAL VIEW explode(sequence(0, x %% 3)) copies"
            .formatted(groups(TRIALS, 4, 1));
    Dataset<Row> drawn =
        with(
                () ->
                    rows(
                        table,
                        "k => 2, by => 'g', unit => 'g, x'"
                            + (weighted ? ", weight => 'x + 1'" : "")),
                ONE_ROW,
                limit)
            .localCheckpoint();
    (weighted ? Law.successive(2, 1, 2, 3, 4) : Law.uniform(4, 2))
        .unordered()
        .check(subsets(drawn));
    assertThat(drawn.groupBy("g", "x").count().where("count != x % 3 + 1").count()).isZero();
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
      unit => 'nullif(id, 7)' | a unit must not be NULL
      unit => 'id DIV 2, nullif(id, 7)' | is {3, null}
      unit => 'id DIV 2', by => 'id = 7' | the unit 3 lies in two groups, false and true
      unit => 'id DIV 2', by => 'IF(id = 7, NULL, 1)' | the unit 3 lies in two groups, NULL and 1
      unit => 'id DIV 2', weight => 'IF(id = 7, 2, 1)' | the unit 3 has two weights, 1.0 and 2.0
      """)
  void aDoubtfulUnitIsShown(String choices, String message) {
    assertThatThrownBy(() -> rows("SELECT * FROM range(10)", "k => 1, " + choices).collect())
        .hasStackTraceContaining(message);
  }
}
