package io.reservoir.spark.internal.rows;

import static io.reservoir.spark.Sparks.plan;
import static io.reservoir.spark.Sparks.spark;
import static io.reservoir.spark.Sparks.value;
import static org.assertj.core.api.Assertions.assertThat;

import io.reservoir.spark.RowSampler;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A sampled struct's fields are given without a copy, where that gives the same rows. */
class UnpackTest {
  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      value = {
        "struct(id, string(id) AS s, array(id) AS a, nullif(id % 2, 0) AS n) | r.* | true",
        "struct(id, id + 1 AS next) | r.next, r.id | false",
        "struct(id, id + 1 AS next) | r.id | false",
        "if(id % 2 = 0, NULL, struct(id, id + 1 AS next)) | r.* | false"
      })
  void theRowsAreThoseOfAProjection(String value, String fields, boolean staysInPlace) {
    Dataset<Row> input = spark().range(0, 500, 1, 3).selectExpr(value + " AS r");
    Dataset<Row> sample = RowSampler.fraction(1.0).sample(input);
    Dataset<Row> taken = sample.selectExpr(fields.split(", "));
    assertThat(plan(taken).contains("ReservoirUnpack")).isEqualTo(staysInPlace);
    assertThat(taken.collectAsList())
        .containsExactlyInAnyOrderElementsOf(input.selectExpr(fields.split(", ")).collectAsList());
    assertThat(taken.repartition(2).collectAsList())
        .containsExactlyInAnyOrderElementsOf(taken.collectAsList());
  }
}
