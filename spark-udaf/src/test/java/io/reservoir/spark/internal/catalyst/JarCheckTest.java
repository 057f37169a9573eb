package io.reservoir.spark.internal.catalyst;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class JarCheckTest {
  @ParameterizedTest
  @CsvSource({
    "reservoir-spark-4_2.13, 3.5.1, 2.12.18, Use reservoir-spark-3.5_2.12 instead.",
    "reservoir-spark-3.5_2.12, 4.1.0, 2.13.17, Use reservoir-spark-4_2.13 instead.",
    "reservoir-spark-3.5_2.12, 3.5.1, 2.13.8, Spark 3.5 with Scala 2.12.",
    "reservoir-spark-3.5_2.12, 3.4.4, 2.12.17, Spark 3.5 with Scala 2.12."
  })
  void theWrongJarNamesTheRightOne(String jar, String spark, String scala, String advice) {
    assertThatThrownBy(() -> JarCheck.check(jar, spark, scala))
        .hasMessageContaining(spark)
        .hasMessageEndingWith(advice);
  }
}
