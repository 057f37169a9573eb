package io.reservoir.spark.setups;

import static io.reservoir.spark.Sparks.spark;
import static io.reservoir.spark.Sparks.with;
import static io.reservoir.spark.setups.Lake.files;
import static io.reservoir.spark.setups.Lake.path;
import static io.reservoir.spark.setups.Lake.put;
import static org.assertj.core.api.Assertions.assertThat;

import io.reservoir.spark.RowSampler;
import io.reservoir.spark.internal.catalyst.Lanes;
import io.reservoir.spark.internal.job.Run;
import io.reservoir.spark.internal.sql.sparse.SparsePlanner;
import io.reservoir.testkit.S3Requests;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.function.Predicate;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Reading from S3, through hadoop-aws. */
@Tag("s3")
class S3ReadTest {
  @ParameterizedTest
  @ValueSource(strings = {"csv", "json", "parquet"})
  void foldersAndGlobsAreRead(String format) {
    String table = path("read/" + format);
    spark()
        .sql("SELECT id, id % 3 AS day FROM range(0, 90, 1, 2)")
        .write()
        .option("header", true)
        .partitionBy("day")
        .format(format)
        .save(table);
    assertThat(Run.of("sample", table, "-k", 99, "--output-format", "csv").lines())
        .containsExactlyInAnyOrderElementsOf(lines(id -> true));
    assertThat(
            Run.of("sample", table + "/day={0,2}/*." + format, "-k", 99, "--output-format", "csv")
                .lines())
        .containsExactlyInAnyOrderElementsOf(lines(id -> id % 3 != 1));
    Run.of("sample", table + "/*.none", "-k", 1).failed("no file matches");
    Run.of("sample", table, "-k", 1, "--output", table + "/day=1/out").failed("lies inside");
  }

  /** One answer lists at most 1,000 objects. */
  @Test
  void moreObjectsThanOneListingHoldsAreAllRead() throws IOException {
    try (Lanes lanes = new Lanes(4)) {
      List<java.util.concurrent.Future<Integer>> puts = new ArrayList<>();
      for (int i = 0; i < 1010; i++) {
        int id = i;
        puts.add(
            lanes.start(
                () -> {
                  put("many/" + id + ".csv", "id\n" + id + "\n");
                  return id;
                }));
      }
      for (var each : puts) {
        Lanes.await(each);
      }
    }
    assertThat(Run.of("sample", path("many"), "-k", 2000).lines())
        .hasSize(1011)
        .doesNotHaveDuplicates();
    assertThat(Run.of("sample", path("many/99*.csv"), "-k", 2000).lines())
        .as("the last by name")
        .hasSize(12)
        .contains("999");
  }

  @Test
  void aSparseReadGivesTheScansRowsFromFewBytes() throws IOException {
    spark()
        .sql(
            "SELECT id, id % 3 AS g, sha2(string(id), 512) AS a, sha2(string(-id), 512) AS b FROM range(0, 200000, 1, 2)")
        .write()
        .option("parquet.page.row.count.limit", 500)
        .option("parquet.enable.dictionary", false)
        .parquet(path("sparse"));
    Dataset<Row> table = spark().read().parquet(path("sparse"));
    Callable<List<Row>> sample =
        () -> RowSampler.perGroup(2).by("g").seed(1).sample(table).collectAsList();
    S3Requests.BYTES.set(0);
    List<Row> fetched =
        with(sample, SparsePlanner.FORCED, "true"); // First, as the client has a cache.
    assertThat(S3Requests.BYTES.get())
        .isPositive()
        .isLessThan(files().getContentSummary(new Path(path("sparse"))).getLength() / 5);
    assertThat(fetched).hasSize(6).containsExactlyInAnyOrderElementsOf(with(sample));
  }

  private static List<String> lines(Predicate<Integer> wanted) {
    return Stream.concat(
            Stream.of("id,day"),
            IntStream.range(0, 90).boxed().filter(wanted).map(id -> id + "," + id % 3))
        .toList();
  }
}
