package io.reservoir.spark.internal.session;

import static io.reservoir.spark.Sparks.plan;
import static io.reservoir.spark.Sparks.samples;
import static io.reservoir.spark.Sparks.spark;
import static io.reservoir.spark.Sparks.temporaryFolder;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.reservoir.spark.ReservoirExtensions;
import io.reservoir.spark.ReservoirFunctions;
import io.reservoir.spark.RowSampler;
import java.io.IOException;
import java.net.URL;
import java.util.Collections;
import java.util.Enumeration;
import java.util.function.UnaryOperator;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.streaming.Trigger;
import org.junit.jupiter.api.Test;

/** Each way of loading Reservoir gives the same plan and the same sample. */
class LoadingTest {
  private static final String QUERY =
      "SELECT reservoir_sample(id, 5, 1) FROM range(0, 999, 1, 3) GROUP BY id % 2 ORDER BY id % 2";

  /** Returns a session on the shared Spark, for which ServiceLoader finds no extension. */
  private static SparkSession another(UnaryOperator<SparkSession.Builder> configure) {
    SparkSession shared = spark();
    Thread thread = Thread.currentThread();
    ClassLoader loader = thread.getContextClassLoader();
    thread.setContextClassLoader(
        new ClassLoader(loader) {
          @Override
          public Enumeration<URL> getResources(String name) throws IOException {
            return name.endsWith("SparkSessionExtensionsProvider")
                ? Collections.emptyEnumeration()
                : super.getResources(name);
          }
        });
    SparkSession.clearActiveSession();
    SparkSession.clearDefaultSession();
    try {
      return configure.apply(SparkSession.builder()).getOrCreate();
    } finally {
      thread.setContextClassLoader(loader);
      SparkSession.setDefaultSession(shared);
      SparkSession.setActiveSession(shared);
    }
  }

  private static void assertWorks(SparkSession session) {
    assertThat(plan(session.sql(QUERY))).containsOnlyOnce("ReservoirPartialAggregate");
    assertThat(samples(session.sql(QUERY))).isEqualTo(samples(QUERY));
    assertThat(session.sql("DESCRIBE FUNCTION reservoir_sample").collectAsList().toString())
        .contains("equally likely");
  }

  @Test
  void registerOnARunningSessionTwice() {
    SparkSession bare = another(builder -> builder);
    assertThatThrownBy(() -> bare.sql(QUERY)).hasMessageContaining("UNRESOLVED_ROUTINE");
    ReservoirFunctions.register(bare);
    int strategies = bare.experimental().extraStrategies().size();
    ReservoirFunctions.register(bare);
    assertThat(bare.experimental().extraStrategies().size()).isEqualTo(strategies);
    assertWorks(bare);
  }

  @Test
  void aRegisteredSessionStreams() throws Exception {
    SparkSession bare = another(builder -> builder.config("spark.sql.shuffle.partitions", 1));
    ReservoirFunctions.register(bare);
    String path = temporaryFolder().resolve("in").toString();
    bare.range(9).write().parquet(path);
    bare.readStream()
        .schema("id BIGINT")
        .parquet(path)
        .selectExpr("reservoir_sample(id, 4)")
        .writeStream()
        .outputMode("complete")
        .format("memory")
        .queryName("registered")
        .trigger(Trigger.AvailableNow())
        .start()
        .awaitTermination();
    assertThat(samples(bare.table("registered")).get(0)).hasSize(4);
  }

  @Test
  void theExtensionTwiceAndRegisterBesideIt() {
    SparkSession twice =
        another(
            builder ->
                builder
                    .withExtensions(new ReservoirExtensions())
                    .withExtensions(new ReservoirExtensions()));
    ReservoirFunctions.register(twice);
    assertThat(twice.experimental().extraStrategies().size()).isZero();
    assertWorks(twice);
  }

  @Test
  void theRowSamplerNeedsNoSetUp() {
    assertThat(RowSampler.perGroup(4).sample(another(builder -> builder).range(9)).count())
        .isEqualTo(4);
  }
}
