package io.reservoir.spark.internal.rows;

import static io.reservoir.spark.Sparks.spark;
import static io.reservoir.spark.Sparks.temporaryFolder;
import static io.reservoir.spark.internal.rows.Designs.longs;
import static io.reservoir.spark.internal.rows.Designs.rows;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.util.List;
import org.apache.spark.sql.AnalysisException;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** A second draw under the first one's seed is fair, or else refused. */
class ChainsTest {
  private static final String TABLE =
      "SELECT id, int(id % 100 = 0) AS label FROM range(0, 20000, 1, 1)";
  private static final String SPLIT = "split => map('train', .8, 'test', .2)";

  private static String drawn(String choices) {
    return "SELECT * FROM reservoir_rows(TABLE(%s), seed => 7, %s)".formatted(TABLE, choices);
  }

  /** Of 2,000 fair rows, 400 are in test, with a standard deviation of 17. */
  @ParameterizedTest
  @ValueSource(strings = {"", ", order => 'input'", ", by => 'label', order => 'random'"})
  void aSampleOfASplitTableHasEachPartsShareAlsoFromAStoredCopy(String more) {
    String folder = temporaryFolder().resolve("copy").toString();
    spark().sql(drawn(SPLIT + more)).write().parquet(folder);
    for (String input : List.of(drawn(SPLIT + more), "SELECT * FROM parquet.`" + folder + "`")) {
      for (String size : List.of("k => 2000", "fraction => .1")) {
        assertThat(rows(input, size).where("split = 'test'").count()).isBetween(315L, 485L);
      }
    }
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
      balance => true, by => 'label', id => 'id' | true | id => 'id', split => map('a', 4, 'b', 1)
      id => 'id', split => map('a', 4, 'b', 1) | true | id => 'id', k => 9
      unit => 'id', split => map('a', 4, 'b', 1, 'c', 1) | split != 'a' | id => 'id', fraction => .1
      id => 'id', k => 99, weight => 'id' | true | unit => 'id', k => 9
      """)
  void aBiasedChainByIdIsRefused(String first, String filter, String second) {
    String choices = "seed => 7, split_column => 'again', rest => 'r', " + second;
    assertThatThrownBy(
            () ->
                spark()
                    .sql(
                        "SELECT * FROM reservoir_rows(TABLE(%s WHERE %s), %s)"
                            .formatted(drawn(first), filter, choices)))
        .isInstanceOf(AnalysisException.class)
        .hasMessageContaining("Use another seed");
    assertThatThrownBy(
            () ->
                spark()
                    .sql(
                        "WITH t AS (%s WHERE %s) SELECT * FROM reservoir_rows(TABLE(t), %s)"
                            .formatted(drawn(first), filter, choices))
                    .collect())
        .hasMessageContaining("Use another seed");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "SELECT * FROM (%2$s) UNION ALL %1$s",
        "%1$s UNION ALL %2$s",
        "SELECT t.* FROM (%2$s) t JOIN (%1$s) s USING (id)",
        "%2$s WHERE id IN (SELECT id FROM (%1$s))"
      })
  void aFirstDrawIsSeenThroughUnionsJoinsAndSubqueries(String input) {
    String first =
        drawn(
            input.contains("UNION")
                ? "fraction => .01, id => 'id'"
                : "balance => true, by => 'label', id => 'id'");
    assertThatThrownBy(() -> rows(input.formatted(first, TABLE), "unit => 'id', " + SPLIT))
        .hasMessageContaining("Use another seed");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
      id => 'id', k => 500 | true | id => 'id', k => 9, by => 'label'
      id => 'id', by => 'label', split => map('a', 4, 'b', 1) | split != 'b' | id => 'id', by => 'label', split => map('c', 1, 'd', 1), split_column => 'again'
      unit => 'id', split => map('a', 4, 'b', 1) | true | unit => 'id', k => 5, by => 'split'
      id => 'id', by => 'label', k => 99 | label = 1 | id => 'id', k => 5
      id => 'id', by => 'label', k => 99 | true | id => 'xxhash64(id)', k => 5
      """)
  void aFairChainByIdGivesTheRowsOfAStoredCopy(String first, String filter, String second) {
    String input = drawn(first) + " WHERE " + filter;
    spark().sql(input).localCheckpoint().createOrReplaceTempView("stored");
    assertThat(longs(rows(input, second), "id").stream().sorted())
        .isNotEmpty()
        .isEqualTo(longs(rows("stored", second), "id").stream().sorted().toList());
  }
}
