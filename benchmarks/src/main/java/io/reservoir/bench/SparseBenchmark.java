package io.reservoir.bench;

import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import org.apache.hadoop.fs.FileSystem;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;

/**
 * Sparse reading beside the scan, on TPC-H lineitem. Arguments: the data folder, the generator's
 * file of 30 million rows, the rounds, and a pattern for the shapes.
 */
public final class SparseBenchmark {
  private static final String ENABLED = "spark.reservoir.sparseRead.enabled";
  private static final String DOCUMENTS =
      "SELECT id, array_join(transform(sequence(1, 32), i -> sha2(concat(id, ' ', i), 256)), '') AS text FROM range(0, 500000, 1, 8)";

  private final Lab lab;
  private final int rounds;
  private final String only;

  private SparseBenchmark(Lab lab, int rounds, String only) {
    this.lab = lab;
    this.rounds = rounds;
    this.only = only;
  }

  public static void main(String[] arguments) throws Exception {
    Lab lab = new Lab(Path.of(arguments[0]));
    // Hadoop does not count the bytes of vectored reads.
    lab.spark.conf().set("parquet.hadoop.vectored.io.enabled", false);
    SparseBenchmark benchmark =
        new SparseBenchmark(lab, Integer.parseInt(arguments[2]), arguments[3]);
    benchmark.tenfold("lineitem", () -> lab.spark.read().parquet(arguments[1]));
    benchmark.tenfold("documents", () -> lab.spark.sql(DOCUMENTS));
    Race.table(
        "Spark " + lab.spark.version() + ": sparse reading",
        "Shape",
        "Scan",
        "Sparse",
        "Time",
        "Bytes",
        "MB read",
        "DuckDB `USING SAMPLE`",
        "DuckDB `min_by`");
    benchmark.shape("k=100", "lineitem10", "", 100, false);
    benchmark.shape("k=1,000", "lineitem10", "", 1000, false);
    benchmark.shape("7 groups, k=100", "lineitem10", "l_shipmode", 100, false);
    benchmark.shape("k=1,000 of 5 million documents of 2 KB", "documents10", "", 1000, false);
    benchmark.shape("k=1,000 of 30 million rows", "lineitem", "", 1000, true);
    benchmark.shape("k=1,000,000 of 30 million rows", "lineitem", "", 1_000_000, false);
    benchmark.shape("50,000 groups of 30 million rows, k=10", "lineitem", "l_suppkey", 10, false);
    benchmark.shape("1,000 groups of the 20-million-row table, k=100", "events", "g1k", 100, false);
    lab.spark.stop();
  }

  /** Has Spark write a table, and makes one of ten times its size from hard links. */
  private void tenfold(String name, Supplier<Dataset<Row>> rows) throws IOException {
    Path once = Path.of(lab.path(name));
    Path ten = Path.of(lab.path(name + "10"));
    if (!Files.exists(ten)) {
      rows.get()
          .write()
          .option("maxRecordsPerFile", 1_000_000)
          .mode("overwrite")
          .parquet(once.toString());
      Files.createDirectory(ten);
      try (DirectoryStream<Path> files = Files.newDirectoryStream(once, "part-*")) {
        for (Path file : files) {
          for (int copy = 0; copy < 10; copy++) {
            Files.createLink(ten.resolve(copy + "-" + file.getFileName()), file);
          }
        }
      }
    }
    lab.spark.read().parquet(once.toString()).createOrReplaceTempView(name);
    lab.spark.read().parquet(ten.toString()).createOrReplaceTempView(name + "10");
  }

  private void shape(String name, String table, String key, int k, boolean withDuck)
      throws Exception {
    if (!Pattern.compile(only).matcher(name).find()) {
      return;
    }
    String query =
        "SELECT reservoir_sample(struct(*), %d) FROM %s %s"
            .formatted(k, table, key.isEmpty() ? "" : "GROUP BY " + key);
    Map<Boolean, Long> bytes = new HashMap<>();
    Race race = new Race();
    // A scan of 11 GB takes most of a minute, and varies little.
    boolean isLong = table.endsWith("10");
    Race.Work scan = () -> bytes.put(false, run(query, false));
    race.add(
        "scan",
        isLong ? 1 : rounds,
        () -> run(query.replace(table, table.replace("10", "")), false),
        scan);
    Race.Work sparse = () -> bytes.put(true, run(query, true));
    race.add("sparse", rounds, sparse, sparse);
    String files = "read_parquet('" + lab.path(table).replace("'", "''") + "/*.parquet')";
    race.add(
        "using",
        withDuck ? 1 : 0,
        () -> {},
        () -> duck("FROM " + files + " USING SAMPLE " + k + " ROWS"));
    race.add(
        "min_by",
        withDuck ? 1 : 0,
        () -> {},
        () -> duck("SELECT min_by(t, random(), " + k + ") FROM " + files + " t"));
    race.run();
    double read = bytes.getOrDefault(true, 0L);
    Race.row(
        name,
        race.seconds("scan"),
        race.seconds("sparse"),
        String.format(Locale.ROOT, "%.3f", race.median("sparse") / race.median("scan")),
        String.format(Locale.ROOT, "%.3f", read / bytes.getOrDefault(false, 0L)),
        String.format(Locale.ROOT, "%,.0f", read / 1e6),
        race.ratio("using", "scan"),
        race.ratio("min_by", "scan"));
  }

  /** Returns the bytes that were read from files. */
  private long run(String query, boolean sparse) {
    lab.spark.conf().set(ENABLED, sparse);
    long before = bytesRead();
    lab.run(query);
    return bytesRead() - before;
  }

  @SuppressWarnings("deprecation")
  private static long bytesRead() {
    return FileSystem.getAllStatistics().stream()
        .mapToLong(FileSystem.Statistics::getBytesRead)
        .sum();
  }

  private static void duck(String query) throws SQLException {
    try (var connection = DriverManager.getConnection("jdbc:duckdb:");
        var statement = connection.createStatement()) {
      statement.execute("SET threads = 2");
      statement.execute(query);
    }
  }
}
