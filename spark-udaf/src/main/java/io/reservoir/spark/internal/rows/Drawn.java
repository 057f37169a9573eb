package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.rows.cuts.Cutting;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.rows.request.RowRequest;
import io.reservoir.spark.internal.rows.request.Source;
import io.reservoir.spark.internal.rows.run.Mark;
import io.reservoir.spark.internal.rows.run.Steady;
import io.reservoir.spark.internal.sql.sparse.Savings;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;
import java.util.stream.Collectors;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.functions;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/** The job's sample: whole records, with what is needed to put them in order and to sum them up. */
public final class Drawn {
  private final RowRequest request;
  private final RowSample node;
  private final Dataset<Row> table;

  /** What a job tells its user. */
  public record Summary(
      long rowsRead,
      long rowsWritten,
      long groups,
      long groupsSmallerThanK,
      Map<String, Long> parts) {}

  private Drawn(RowRequest request, RowSample node, Dataset<Row> table) {
    this.request = request;
    this.node = node;
    this.table = table;
  }

  public static Drawn of(RowRequest request, Source source) {
    RowSample node =
        RowSamples.node(request, source, new Draw(true), List.of(Mark.GROUP, Mark.KEY));
    return new Drawn(request, node, SparkLine.dataFrame(source.rows().sparkSession(), node));
  }

  public RowRequest request() {
    return request;
  }

  public Dataset<Row> table() {
    return table;
  }

  /**
   * Returns whether a look at the sample costs no more than one at a stored copy.
   *
   * @param mayReadInput whether that look may be at the input
   */
  public boolean isCheapToRead(boolean mayReadInput) {
    Design design = node.request.design();
    if (design.has(Choice.ORDER) || design.needsRanks() || design.fitsOnePass()) {
      return design.fitsOnePass() && !design.has(Choice.ORDER);
    }
    LogicalPlan input = table.sparkSession().sessionState().optimizer().execute(node.child);
    // Each part is one more read, which is little beside writing all rows.
    boolean readsLittle = design.parts().size() < 2 || design.takesAll() || design.has(Choice.REST);
    return mayReadInput
        && readsLittle
        && !design.has(Choice.ID)
        && Steady.is(input)
        && !Steady.isReadByRow(input);
  }

  /** Returns each record, then any probability, and if a name is given, its part. */
  public Dataset<Row> records(@Nullable String partColumn) {
    List<Column> columns = new ArrayList<>(List.of(SparkLine.column(node.input().get(0))));
    if (request.has(Choice.PROBABILITY)) {
      columns.add(column(Mark.PROBABILITY).as(request.get(Choice.PROBABILITY, "")));
    }
    if (partColumn != null) {
      columns.add(column(Mark.PART).as(partColumn));
    }
    return table.select(columns.toArray(Column[]::new));
  }

  /** Returns the sample of one part. */
  public Drawn only(String name) {
    return new Drawn(request, node, table.where(column(Mark.PART).equalTo(name)));
  }

  /**
   * Returns the sample in one partition: in the order asked for, or else that of groups and draws.
   */
  public Drawn inOnePartition() {
    return new Drawn(
        request,
        node,
        request.has(Choice.ORDER)
            ? table
                .withColumn("_place", functions.monotonically_increasing_id())
                .repartition(1)
                .sortWithinPartitions("_place")
            : table.repartition(1).sortWithinPartitions(column(Mark.GROUP), column(Mark.KEY)));
  }

  /** Draws the sample, and counts it. */
  public Summary summarize() {
    Map<String, Long> sizes = new LinkedHashMap<>();
    request.parts().forEach(name -> sizes.put(name, 0L));
    Map<String, Long> counted =
        Frames.rows(table.select(sizes.isEmpty() ? functions.lit("") : column(Mark.PART)))
            .mapPartitions(Drawn::count)
            .collect()
            .stream()
            .collect(Collectors.toMap(Tuple2::_1, Tuple2::_2, Long::sum));
    counted.forEach(sizes::replace);
    Cutting.Figures figures = node.draw.last().figures();
    return new Summary(
        figures.rows(),
        counted.values().stream().mapToLong(rows -> rows).sum(),
        figures.groups(),
        figures.smallerThanK(),
        sizes);
  }

  /** Returns the share of a scan's bytes that the draw has read, if it read sparsely. */
  public OptionalDouble shareRead() {
    return node.draw.last().heldPlan().map(Savings::shareRead).orElse(OptionalDouble.empty());
  }

  private Column column(Mark mark) {
    return SparkLine.column(node.attributeOf(mark).orElseThrow());
  }

  private static Iterator<Tuple2<String, Long>> count(Iterator<InternalRow> names) {
    Map<UTF8String, long[]> counts = new HashMap<>();
    while (names.hasNext()) {
      UTF8String name = names.next().getUTF8String(0);
      long[] count = counts.get(name);
      if (count == null) {
        counts.put(name.copy(), new long[] {1});
      } else {
        count[0]++;
      }
    }
    return counts.entrySet().stream()
        .map(each -> new Tuple2<>(each.getKey().toString(), each.getValue()[0]))
        .iterator();
  }
}
