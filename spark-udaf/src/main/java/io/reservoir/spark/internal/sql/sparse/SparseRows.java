package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.sql.sparse.table.Unfit;
import java.io.IOException;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.Iterator;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.Partition;
import org.apache.spark.SparkContext;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.rdd.ZippedPartitionsPartition;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.JoinedRow;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;

/**
 * Gives the few rows that a step lets pass, by running that step on tickets and fetching for those
 * that pass.
 */
public final class SparseRows {
  private final Route route;
  private final Outcome outcome;
  private final SparkContext spark;

  /** The step. */
  public interface Sieve {
    /**
     * Returns the rows of a plan that pass: these columns, and then any others that the step adds.
     */
    JavaRDD<InternalRow> over(LogicalPlan rows, List<? extends NamedExpression> columns);
  }

  /**
   * What is to be read.
   *
   * @param input a projection, with the columns that are wanted and those that decide
   * @param added the types of the columns that the step adds
   * @param passing about how many rows will pass
   * @param passes how often the columns that decide are read in all
   */
  public record Request(
      LogicalPlan input,
      List<Attribute> wanted,
      List<Attribute> deciding,
      List<DataType> added,
      double passing,
      int passes) {}

  /** A partition's rows of a ticket and what was added, or null if they are too many. */
  private record Passed(@Nullable List<UnsafeRow> rows, Survey survey) implements Serializable {}

  private record Share(List<UnsafeRow> rows, List<Errand> errands) implements Serializable {}

  private SparseRows(Route route, Outcome outcome, SparkContext spark) {
    this.route = route;
    this.outcome = outcome;
    this.spark = spark;
  }

  /**
   * Returns the rows that pass, in the partitions and the order of a scan. It scans if that is
   * better, and says so.
   */
  public static JavaRDD<InternalRow> of(
      Request request, Sieve sieve, Outcome outcome, SparkContext spark) {
    if (!request.wanted.isEmpty() && Branch.readsFiles(request.input)) {
      try {
        return new SparseRows(new Route(request.input), outcome, spark)
            .pickAndFetch(request, sieve);
      } catch (Unfit why) {
        outcome.scans(why, spark);
      }
    }
    return sieve.over(request.input, request.wanted);
  }

  private JavaRDD<InternalRow> pickAndFetch(Request request, Sieve sieve) throws Unfit {
    Unfit.when(request.passing >= Picked.MOST_WINNERS, "the sample has over 200,000 rows");
    route.fetch(request.wanted);
    Attribute address = Trees.attribute("_address", DataTypes.BinaryType, false);
    LogicalPlan picking =
        route.pick(AttributeSet.apply(Scala.<Expression>seq(request.deciding)), address);
    JavaRDD<InternalRow> pick =
        sieve.over(picking, List.of(Trees.alias(route.ticket(address, false), "ticket")));
    Tables tables =
        route.open(List.of(Stream.of(pick.rdd().partitions()).map(SparseRows::ofFiles).toList()));
    if (!route.isForced) {
      tables.checkCost(tables.glance(), request.passing);
    }
    Survey survey = new Survey();
    List<Share> shares = new ArrayList<>();
    long winners = 0;
    for (byte[] parcel : tables.surveyed(pick, SparseRows::collect).collect()) {
      Passed passed = Parcels.open(parcel);
      survey.plus(passed.survey).sure();
      List<UnsafeRow> rows = passed.rows;
      winners += rows == null ? 0 : rows.size();
      if (rows == null || winners > Picked.MOST_WINNERS) {
        throw new Unfit("the sample has over 200,000 rows");
      }
      List<Errand.Need> needs =
          IntStream.range(0, rows.size())
              .mapToObj(i -> new Errand.Need(rows.get(i).getBinary(0), 0, 0, i))
              .toList();
      shares.add(new Share(rows, Errand.of(needs, tables, Picked.MOST_WINNERS)));
    }
    if (!route.isForced) {
      Tables.checkFetchCost(survey, (double) winners);
    }
    Errand.Counters read = Errand.Counters.of(spark);
    long picked = request.passes * (survey.footerBytes + survey.pickBytes);
    outcome.fetches(
        () -> Math.min(1, (double) (picked + read.bytesRead().value()) / survey.scanBytes), spark);
    List<Expression> result = new ArrayList<>();
    request.wanted.forEach(
        column -> result.add(new BoundReference(result.size(), column.dataType(), true)));
    request.added.forEach(type -> result.add(new BoundReference(result.size() + 1, type, true)));
    Sources sources = tables.sources;
    return Parcels.spread(shares, spark)
        .flatMap(share -> fetch(Parcels.open(share), sources, read, result));
  }

  /** A step may have zipped the scan with something else. */
  private static Partition ofFiles(Partition partition) {
    return partition instanceof ZippedPartitionsPartition zipped
        ? ofFiles(zipped.partitions().head())
        : partition;
  }

  private static Passed collect(Survey survey, Iterator<InternalRow> passing) {
    List<UnsafeRow> rows = new ArrayList<>();
    while (!survey.isInDoubt() && rows.size() <= Picked.MOST_WINNERS && passing.hasNext()) {
      rows.add(((UnsafeRow) passing.next()).copy());
    }
    return new Passed(rows.size() > Picked.MOST_WINNERS ? null : rows, survey);
  }

  private static Iterator<InternalRow> fetch(
      Share share, Sources sources, Errand.Counters read, List<Expression> result)
      throws IOException {
    if (share.rows.isEmpty()) {
      return Collections.emptyIterator();
    }
    UnsafeProjection toResult = UnsafeProjection.create(Scala.seq(result));
    return Errand.run(share.errands, sources, read).stream()
        .sorted(Comparator.comparingInt(found -> found.need().entry()))
        .<InternalRow>map(
            found ->
                toResult
                    .apply(new JoinedRow(found.values(), share.rows.get(found.need().entry())))
                    .copy())
        .iterator();
  }
}
