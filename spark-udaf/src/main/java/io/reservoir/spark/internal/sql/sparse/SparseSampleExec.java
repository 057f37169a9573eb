package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.CaseClass;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.execution.FileSourceScanExec;
import org.apache.spark.sql.execution.SQLExecution;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.datasources.FilePartition;
import org.apache.spark.sql.execution.datasources.FileScanRDD;
import org.apache.spark.sql.execution.datasources.PartitionedFile;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.apache.spark.sql.execution.metric.SQLMetrics;
import org.jspecify.annotations.Nullable;
import scala.collection.immutable.Seq;

/**
 * The partial step of an aggregation over Parquet that picks first and then fetches. A row's luck
 * does not depend on its value, so its first child can find the winners from the other columns. It
 * runs its second child, the ordinary scan, where that costs less or anything is in doubt.
 */
public final class SparseSampleExec extends SparkPlan implements CaseClass {
  private static final long serialVersionUID = 1;
  private static final int ROWS_OF_A_PROBE = 50_000;

  /** Picking takes time for each row too, so the cost must fall well below a scan's. */
  private static final double WORTHWHILE = 0.4;

  private static final List<String> METRICS =
      List.of("bytesRead", "bytesSkipped", "pagesRead", "pagesSkipped", "winners");

  private final transient SparsePlanner.Work work;
  private final SparkPlan pick;
  private final SparkPlan scan;
  private transient @Nullable Map<String, SQLMetric> counters;

  /** Called by Spark, to copy the node. */
  public SparseSampleExec(SparsePlanner.Work work, SparkPlan pick, SparkPlan scan) {
    this.work = work;
    this.pick = pick;
    this.scan = scan;
  }

  @Override
  public RDD<InternalRow> doExecute() {
    JavaRDD<InternalRow> rows = pick.execute().toJavaRDD();
    int partitions = rows.getNumPartitions();
    if (partitions == 0 || !(work.isForced() || looksWorthwhile(rows))) {
      return scan.execute();
    }
    Layout layout = work.layout();
    Picked picked = picks(rows, Long.MAX_VALUE).merged();
    Survey survey = picked.survey();
    Map<Long, PartitionedFile> files = files();
    if (!picked.isSure(layout) || files == null) {
      return scan.execute();
    }
    double winners = picked.winners(layout, 1);
    if (!work.isForced()
        && survey.fetchCost(winners / (double) survey.rows) > 2 * WORTHWHILE * survey.scanCost()) {
      return scan.execute();
    }

    List<UnsafeRow> groups = Objects.requireNonNull(picked.groups());
    JavaSparkContext spark = JavaSparkContext.fromSparkContext(sparkContext());
    Fetch.Counters read =
        new Fetch.Counters(
            sparkContext().longAccumulator(),
            sparkContext().longAccumulator(),
            sparkContext().longAccumulator());
    RDD<InternalRow> result =
        groups.isEmpty()
            ? spark.<InternalRow>emptyRDD().rdd()
            : work.fetch(session(), read).run(groups, files, 4 * spark.defaultParallelism(), spark);
    if (read.nulls().value() > 0) {
      return scan.execute();
    }
    counter("winners").add((long) winners);
    long bytes = survey.footerBytes + survey.pickBytes + read.bytesRead().value();
    counter("bytesRead").add(bytes);
    counter("pagesRead").add(read.pagesRead().value());
    counter("bytesSkipped").add(Math.max(0, survey.scanBytes - bytes));
    counter("pagesSkipped").add(Math.max(0, survey.scanPages - read.pagesRead().value()));
    SQLMetrics.postDriverMetricUpdates(
        sparkContext(),
        sparkContext().getLocalProperty(SQLExecution.EXECUTION_ID_KEY()),
        Scala.seq(List.copyOf(counters().values())));
    return result;
  }

  /** Looks at the first rows of two partitions, for the files' pages and the number of groups. */
  private boolean looksWorthwhile(JavaRDD<InternalRow> rows) {
    if (bytesInAll() < SparsePlanner.LEAST_BYTES) { // A metastore may not have known the size.
      return false;
    }
    int partitions = rows.getNumPartitions();
    List<Picked> probes =
        Arrays.stream(
                picks(rows, ROWS_OF_A_PROBE)
                    .toJavaRDD()
                    .collectPartitions(IntStream.of(0, partitions / 2).distinct().toArray()))
            .map(one -> Picked.read(one.get(0)))
            .toList();
    int apart =
        probes.stream().mapToInt(probe -> probe.groups() == null ? 0 : probe.groups().size()).sum();
    Picked both = probes.stream().reduce((a, b) -> a.plus(b, work.layout())).orElseThrow();
    Survey survey = both.survey();
    if (!both.isSure(work.layout())) {
      return false;
    } else if (survey.rows == 0) {
      return true;
    }
    double rowsInAll = (double) survey.rows / survey.fileBytes * bytesInAll();
    double winners =
        Math.max(
            (double) work.leastWinners(),
            both.winners(work.layout(), rowsInAll / Math.max(1, survey.rowsLookedAt)));
    if (work.layout().keys() > 0 && Objects.requireNonNull(both.groups()).size() == apart) {
      winners *=
          (double) partitions / probes.size(); // Each partition seems to have its own groups.
    }
    return winners < Picked.MOST_WINNERS
        && survey.pickCost() + survey.fetchCost(winners / rowsInAll)
            < WORTHWHILE * survey.scanCost();
  }

  private Picks picks(JavaRDD<InternalRow> rows, long rowsToLookAt) {
    return new Picks(rows.rdd(), work.layout(), work.format().survey, rowsToLookAt);
  }

  private Stream<PartitionedFile> slices() {
    FileScanRDD files = (FileScanRDD) Trees.find(pick, FileSourceScanExec.class).get(0).inputRDD();
    return Scala.<FilePartition>list(files.filePartitions()).stream()
        .flatMap(partition -> Arrays.stream(partition.files()));
  }

  private long bytesInAll() {
    return slices().mapToLong(PartitionedFile::length).sum();
  }

  /** Returns the files by their hashes, unless one stands for two, or for two folders' values. */
  private @Nullable Map<Long, PartitionedFile> files() {
    Map<Long, PartitionedFile> files = new HashMap<>();
    boolean apart =
        slices()
            .allMatch(
                slice -> {
                  PartitionedFile known =
                      files.computeIfAbsent(Address.fileOf(slice), any -> slice);
                  return known.filePath().equals(slice.filePath())
                      && known.partitionValues().equals(slice.partitionValues());
                });
    return apart ? files : null;
  }

  @Override
  public scala.collection.immutable.Map<String, SQLMetric> metrics() {
    return Scala.map(counters());
  }

  private SQLMetric counter(String name) {
    return Objects.requireNonNull(counters().get(name));
  }

  private synchronized Map<String, SQLMetric> counters() {
    if (counters == null) {
      counters =
          METRICS.stream()
              .collect(
                  Collectors.toMap(
                      name -> name,
                      name ->
                          SQLMetrics.createMetric(
                              sparkContext(),
                              name.replaceAll("(?=[A-Z])", " ").toLowerCase(Locale.ROOT))));
    }
    return counters;
  }

  @Override
  public Seq<Attribute> output() {
    return Scala.seq(Scala.list(scan.output()));
  }

  @Override
  public Seq<SparkPlan> children() {
    return Scala.seq(List.of(pick, scan));
  }

  @SuppressWarnings("MissingOverride") // Overrides under Scala 2.12.
  public SparkPlan withNewChildrenInternal(scala.collection.IndexedSeq<SparkPlan> all) {
    return new SparseSampleExec(work, all.head(), all.last());
  }

  @SuppressWarnings("MissingOverride") // Overrides under Scala 2.13.
  public SparkPlan withNewChildrenInternal(scala.collection.immutable.IndexedSeq<SparkPlan> all) {
    return new SparseSampleExec(work, all.head(), all.last());
  }

  /** Its rows merge to what the scan's do, so Spark may use either for the other. */
  @Override
  public SparkPlan doCanonicalize() {
    return scan.canonicalized();
  }

  @Override
  public String nodeName() {
    return "ReservoirSparseRead";
  }

  @Override
  public String simpleString(int maxFields) {
    return nodeName()
        + "(picks by the first child and fetches "
        + work.fetched()
        + ", or else scans by the second)";
  }

  @Override
  public List<Object> fields() {
    return List.of(work, pick, scan);
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return hasFieldsOf(other);
  }

  @Override
  public int hashCode() {
    return fields().hashCode();
  }
}
