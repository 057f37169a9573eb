package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.CaseClass;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.sql.fastpath.PartialSampleExec;
import io.reservoir.spark.internal.sql.sparse.table.Unfit;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.spark.Partition;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.execution.FileSourceScanExec;
import org.apache.spark.sql.execution.LocalLimitExec;
import org.apache.spark.sql.execution.SQLExecution;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.apache.spark.sql.execution.metric.SQLMetrics;
import org.jspecify.annotations.Nullable;
import scala.collection.immutable.Seq;

/**
 * The partial step of an aggregation over a table that picks first and then fetches. A row's luck
 * does not depend on its value, so its first child can find the winners from the other columns. It
 * runs its second child, the ordinary scan, where that costs less or anything is in doubt.
 */
public final class SparseSampleExec extends SparkPlan implements CaseClass {
  private static final long serialVersionUID = 1;
  private static final int ROWS_OF_A_PROBE = 50_000;

  private static final List<String> METRICS =
      List.of("bytesRead", "bytesSkipped", "pagesRead", "pagesSkipped", "winners");

  private final transient Work work;
  private final SparkPlan pick;
  private final SparkPlan scan;
  private transient @Nullable Map<String, SQLMetric> counters;

  /**
   * What the node does beside running its children. It is no case class, which Spark would look
   * into.
   */
  public static final class Work {
    private final Route route;
    private final Layout layout;
    private final long leastWinners;
    private final Outcome outcome = new Outcome();

    Work(Route route, Layout layout, long leastWinners) {
      this.route = route;
      this.layout = layout;
      this.leastWinners = leastWinners;
    }

    @Override
    public String toString() {
      return "fetches " + route.fetchedNames() + outcome;
    }
  }

  /** Called by Spark, to copy the node. */
  public SparseSampleExec(Work work, SparkPlan pick, SparkPlan scan) {
    this.work = work;
    this.pick = pick;
    this.scan = scan;
  }

  @Override
  public RDD<InternalRow> doExecute() {
    return session()
        .withActive(
            () -> {
              try {
                return pickAndFetch();
              } catch (Unfit why) {
                work.outcome.scans(why, sparkContext());
                return scan.execute();
              }
            });
  }

  public Outcome outcome() {
    return work.outcome;
  }

  private RDD<InternalRow> pickAndFetch() throws Unfit {
    JavaRDD<InternalRow> rows = pick.execute().toJavaRDD();
    Tables tables =
        work.route.open(
            Scala.<SparkPlan>list(pick.collectLeaves()).stream()
                .map(
                    leaf ->
                        leaf instanceof FileSourceScanExec files
                            ? List.of(files.inputRDD().partitions())
                            : List.<Partition>of())
                .toList());
    if (!work.route.isForced) {
      checkCost(tables);
    }
    Layout layout = work.layout;
    Picked picked =
        Picks.merged(
            tables.surveyed(
                rows,
                (survey, own) ->
                    Picked.of(
                        survey.isInDoubt() ? Collections.emptyIterator() : own, layout, survey)),
            layout);
    List<UnsafeRow> groups = picked.sure(layout);
    Survey survey = picked.survey();
    double winners = picked.winners(layout, 1);
    if (!work.route.isForced) {
      Tables.checkFetchCost(survey, winners);
    }
    Errand.Counters read = Errand.Counters.of(sparkContext());
    RDD<InternalRow> result = new Fetch(tables, layout, sparkContext(), read).run(groups);
    long bytes = survey.footerBytes + survey.pickBytes + read.bytesRead().value();
    work.outcome.fetches(() -> (double) bytes / Math.max(bytes, survey.scanBytes), sparkContext());
    counter("winners").add((long) winners);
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

  /**
   * Looks at a few footers for the files' pages, and at the first rows of two partitions for the
   * number of groups.
   */
  private void checkCost(Tables tables) throws Unfit {
    Survey glance = tables.glance();
    tables.checkCost(glance, (double) work.leastWinners);
    Layout layout = work.layout;
    if (layout.keys() == 0 && work.leastWinners > 0) {
      return;
    }
    JavaRDD<InternalRow> first =
        Trees.find(pick, PartialSampleExec.class)
            .get(0)
            .mapChildren(rows -> new LocalLimitExec(ROWS_OF_A_PROBE, rows))
            .execute()
            .toJavaRDD();
    int partitions = first.getNumPartitions();
    List<Picked> probes =
        Arrays.stream(
                first
                    .mapPartitions(
                        rows ->
                            List.of(Parcels.of(Picked.of(rows, layout, new Survey()))).iterator())
                    .collectPartitions(IntStream.of(0, partitions / 2).distinct().toArray()))
            .map(one -> Parcels.<Picked>open(one.get(0)))
            .toList();
    int apart = 0;
    for (Picked probe : probes) {
      apart += probe.sure(layout).size();
    }
    Picked both = probes.stream().reduce((a, b) -> a.plus(b, layout)).orElseThrow();
    boolean hasOwnGroups = both.sure(layout).size() == apart && layout.keys() > 0;
    double winners =
        Math.max(
            (double) work.leastWinners,
            both.winners(
                layout, Math.max(1, tables.rowsBy(glance) / ROWS_OF_A_PROBE / probes.size())));
    tables.checkCost(glance, hasOwnGroups ? winners * partitions / probes.size() : winners);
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
    return nodeName() + "(picks by the first child or scans by the second), " + work;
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
