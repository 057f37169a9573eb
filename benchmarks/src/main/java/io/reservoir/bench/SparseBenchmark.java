package io.reservoir.bench;

import io.reservoir.spark.internal.sql.sparse.SparsePlanner;
import java.nio.file.Path;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Pattern;
import org.apache.hadoop.fs.FileSystem;

/**
 * Sparse reading beside the scan, on TPC-H lineitem. Arguments: the data folder, the generator's
 * file of 30 million rows, the rounds, and a pattern for the shapes.
 */
public final class SparseBenchmark {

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
    lab.tenfold("lineitem", () -> lab.spark.read().parquet(arguments[1]));
    lab.tenfold("documents", () -> lab.spark.sql(DOCUMENTS));
    Race.table(
        "Spark " + lab.spark.version() + ": sparse reading",
        "Shape",
        "Scan",
        "Time",
        "Bytes",
        "MB read",
        "DuckDB `USING SAMPLE`");
    benchmark.shape("k=100", "lineitem10", "", 100, true);
    benchmark.shape("k=1,000", "lineitem10", "", 1000, false);
    benchmark.shape("7 groups, k=100", "lineitem10", "l_shipmode", 100, false);
    benchmark.shape("k=1,000 of 5 million documents of 2 KB", "documents10", "", 1000, false);
    benchmark.shape("k=1,000 of 30 million rows", "lineitem", "", 1000, false);

    lab.spark.stop();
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

    race.run();
    double read = bytes.getOrDefault(true, 0L);
    Race.row(
        name,
        race.seconds("scan"),
        race.ratio("sparse", "scan"),
        String.format(Locale.ROOT, "%.3f", read / bytes.getOrDefault(false, 0L)),
        String.format(Locale.ROOT, "%,.0f", read / 1e6),
        race.ratio("using", "scan"));
  }

  /** Returns the bytes that were read from files. */
  private long run(String query, boolean sparse) {
    lab.spark.conf().set(SparsePlanner.ENABLED, sparse);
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
