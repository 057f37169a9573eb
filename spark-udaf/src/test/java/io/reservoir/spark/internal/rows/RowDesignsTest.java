package io.reservoir.spark.internal.rows;

import static io.reservoir.spark.Sparks.samples;
import static io.reservoir.spark.Sparks.spark;
import static io.reservoir.spark.Sparks.with;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.reservoir.spark.RowSampler;
import io.reservoir.testkit.Law;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ThreadLocalRandom;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Encoders;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.DataTypes;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Fractions, bounds, units, the rest, probabilities and order. In a law, each group is one trial.
 */
class RowDesignsTest {
  private static final String ONE_ROW = "spark.reservoir.rows.maxSampleBytesInOneRow";
  private static final int TRIALS = 12_000;

  private static Dataset<Row> rows(String from, String choices) {
    return spark()
        .sql("SELECT * FROM reservoir_rows(TABLE(%s), seed => 7, %s)".formatted(from, choices));
  }

  /** Groups g of the items x, each with some copies. */
  private static String groups(int count, int items, int copies) {
    return "SELECT id DIV %d AS g, int(id %% %d) AS x FROM range(0, %d, 1, 3)"
        .formatted(items * copies, items, count * items * copies);
  }

  private static List<List<Integer>> subsets(Dataset<Row> sample) {
    return samples(sample.groupBy("g").agg(expr("array_sort(collect_set(x))")).drop("g"));
  }

  private static List<Long> longs(Dataset<Row> rows, String column) {
    return rows.select(col(column).cast("long")).as(Encoders.LONG()).collectAsList();
  }

  @Test
  void aFractionIsEveryRowsChanceAndEachSizeIsAFairSample() {
    List<List<Integer>> drawn =
        subsets(rows(groups(2 * TRIALS, 4, 1), "fraction => 0.4, by => 'g'"));
    assertThat(drawn).hasSize(2 * TRIALS);
    assertThat(drawn.stream().mapToInt(List::size).sum()).isEqualTo(2 * TRIALS * 16 / 10);
    for (int size : new int[] {1, 2}) {
      Law.uniform(4, size)
          .unordered()
          .check(drawn.stream().filter(each -> each.size() == size).toList());
    }
  }

  @Test
  void groupsOfOneRowAreDrawnAlike() {
    List<Long> drawn =
        longs(rows("SELECT * FROM range(60000)", "fraction => 0.25, by => 'id'"), "id");
    assertThat(drawn).hasSize(15_000);
    Law.uniform(6, 1).check(drawn.stream().map(id -> List.of((int) (id / 10_000))).toList());
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      fraction => 0.1, at_least => 5 | 3, 5, 20
      fraction => 0.5, at_least => 2, at_most => 30 | 2, 10, 30
      total => 40, at_least => 8 | 3, 8, 29
      total => 40, at_most => 19, at_least => 2 | 3, 18, 19
      total => 26, allocate => "equal", at_most => 14, at_least => 1, unit => "id DIV 2, g" | 3, 20, 28
      """)
  void boundsHold(String choices, String sizes) {
    String table =
        "SELECT id, IF(id < 3, 0, IF(id < 30, 1, 2)) AS g FROM range(230) WHERE id NOT BETWEEN 3 AND 9";
    assertThatThrownBy(() -> rows(table, "by => 'g', total => 10, at_least => 6").collect())
        .hasStackTraceContaining("a total of 10 cannot give each group at least 6, which takes 15");
    assertThat(
            longs(rows(table, "by => 'g', " + choices).groupBy("g").count().orderBy("g"), "count")
                .toString())
        .isEqualTo("[" + sizes + "]");
  }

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

  @ParameterizedTest
  @ValueSource(
      strings = {
        "k => 2",
        "k => 'g % 2 + 1'",
        "total => 18000",
        "total => 7000, allocate => 'equal'",
        "balance => true",
        "fraction => 0.1",
        "fraction => 0.4, at_most => 1",
        "k => 2, weight => 'x + 1'",
        "fraction => 0.6, weight => 'x + 1'",
        "k => 3, replace => true",
        "fraction => 0.3, replace => true, weight => 'x + 1'",
        "k => 2, id => 'g * 4 + x'",
        "k => 2, unit => 'g, x DIV 2 + x % 2'",
        "total => 15000, unit => 'g, x DIV 2', weight => 'x DIV 2 + 1'"
      })
  void estimatesFromProbabilitiesAreUnbiased(String choices) {
    // One group is smaller, for the balance.
    String table = groups(TRIALS, 4, 1) + " WHERE id > 1";
    List<Row> items =
        rows(table, "by => 'g', probability => 'p', " + choices)
            .groupBy("g", "x")
            .agg(expr("sum(1 / p) AS one"))
            .groupBy("x")
            .agg(expr("sum(one)"), expr("sum(one * one)"))
            .collectAsList();
    assertThat(items).hasSize(4);
    for (Row item : items) {
      double mean = item.getDouble(1) / TRIALS;
      double error = Math.sqrt((item.getDouble(2) / TRIALS - mean * mean) / TRIALS);
      assertThat(error).as("small enough to show a bias of 15%").isLessThan(0.03);
      assertThat(Math.abs(mean - 1)).as("item %s", item).isLessThan(5 * error + 2.0 / TRIALS);
    }
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "k => 0",
        "k => 5",
        "fraction => 0.3, split => map('a', 1, 'b', 2)",
        "total => 9, weight => 'nullif(x, 1)'",
        "k => 2, unit => 'g, x', order => 'random'"
      })
  void thePartsAndTheRestAreTheInputWithItsRepeatedRows(String choices) {
    String table = groups(7, 4, 3);
    Dataset<Row> parts = rows(table, "by => 'g', rest => 'other', " + choices);
    assertThat(parts.drop("split").collectAsList())
        .containsExactlyInAnyOrderElementsOf(spark().sql(table).collectAsList());
    assertThat(parts.where("split != 'other'").count())
        .isEqualTo(rows(table, "by => 'g', " + choices).count());
  }

  @Test
  void besideARestTheSampleIsFair() {
    Law.uniform(4, 2)
        .unordered()
        .check(
            subsets(
                rows(groups(TRIALS, 4, 1), "k => 2, by => 'g', rest => 'r'")
                    .where("split = 'sample'")));
  }

  @Test
  void furtherRowsOfADrawnIdAreInNoPart() {
    Map<String, Dataset<Row>> parts =
        RowSampler.perGroup(3).id(col("x")).split(spark().sql(groups(1, 10, 4)), Map.of(), "rest");
    assertThat(parts.keySet()).containsExactly("sample", "rest");
    List<Long> drawn = longs(parts.get("sample"), "x");
    assertThat(drawn).hasSize(3).doesNotHaveDuplicates();
    assertThat(longs(parts.get("rest"), "x")).hasSize(28).doesNotContainAnyElementsOf(drawn);
  }

  @Test
  void partsStayDisjointAndCompleteThoughEachReadHasAnotherOrder() {
    var noise =
        functions
            .udf(() -> ThreadLocalRandom.current().nextLong(), DataTypes.LongType)
            .asNondeterministic();
    Dataset<Long> input = spark().range(0, 1000, 1, 3).sortWithinPartitions(noise.apply());
    RowSampler sampler = RowSampler.fraction(0.5);
    for (RowSampler each : List.of(sampler, sampler.unit(expr("id DIV 3")))) {
      assertThat(
              each.split(input, Map.of("a", 0.8, "b", 0.2), "rest").values().stream()
                  .flatMap(part -> longs(part, "id").stream())
                  .sorted())
          .containsExactlyElementsOf(LongStream.range(0, 1000).boxed().toList());
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"", ", k => 3, by => 'g', weight => 'pow(100, x)'", ", unit => 'g'"})
  void aShuffleIsUniformAndMixesGroups(String choices) {
    List<Row> shuffled = rows(groups(TRIALS, 3, 1), "order => 'random'" + choices).collectAsList();
    Map<Long, List<Integer>> orders =
        shuffled.stream()
            .collect(
                Collectors.groupingBy(
                    row -> row.getLong(0),
                    Collectors.mapping(row -> row.getInt(1), Collectors.toList())));
    Law.uniform(3, 3).check(List.copyOf(orders.values()));
    assertThat(shuffled.stream().limit(300).map(row -> row.getLong(0)).distinct().count())
        .isGreaterThan(280);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "k => 40, by => 'id % 7'",
        "fraction => 0.2, rest => 'r'",
        "k => 9, unit => 'id % 50'",
        "k => 99, id => 'id % 500', rest => 'r'",
        "k => 999, replace => true"
      })
  void theInputsOrderHoldsAcrossPartitions(String choices) {
    List<Long> ids =
        with(
            () ->
                longs(
                    rows("SELECT * FROM range(1000, 0, -1, 5)", "order => 'input', " + choices),
                    "id"),
            "spark.sql.adaptive.enabled",
            "false");
    assertThat(ids).hasSizeGreaterThan(100).isSortedAccordingTo(Comparator.reverseOrder());
  }

  @Test
  void aTotalThatLeavesAGroupNoChanceHasNoProbabilities() {
    assertThatThrownBy(
            () ->
                rows(
                        "SELECT * FROM range(1000)",
                        "total => 10, by => 'id < 40', probability => 'p'")
                    .collect())
        .hasStackTraceContaining("no chance of a row");
  }

  @Test
  void aTotalsHeavyRowsLandInEachPartAlike() {
    Dataset<Row> parts =
        rows(
            groups(TRIALS, 2, 1),
            "total => 18000, by => 'g', weight => 'pow(1e6, x)', split => map('0', 1, '1', 1)");
    Law.uniform(2, 1).check(samples(parts.where("x = 1").selectExpr("array(int(split))")));
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "unit => 'u', split => map('a', 1, 'b', 1)",
        "by => 'u', fraction => 0.5, rest => 'r'"
      })
  void partsThatWouldMissRowsOfAChangingInputFail(String choices) {
    String table = "SELECT reflect('java.util.UUID', 'randomUUID') AS u FROM range(100)";
    assertThatThrownBy(() -> rows(table, choices).collect())
        .hasStackTraceContaining("other rows when Spark read it again");
  }
}
