package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.rows.cuts.Figures;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.rows.request.RowRequest;
import io.reservoir.spark.internal.rows.request.Source;
import io.reservoir.spark.internal.rows.run.Drawing;
import io.reservoir.spark.internal.rows.run.Mark;
import io.reservoir.spark.internal.rows.run.Steady;
import io.reservoir.spark.internal.sql.sparse.Outcome;
import io.reservoir.spark.internal.sql.sparse.Savings;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;
import java.util.Set;
import java.util.stream.Collectors;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.functions;
import org.jspecify.annotations.Nullable;

/** The job's sample: whole records, with what is needed to put them in order and to sum them up. */
public final class Drawn {
  private final RowRequest request;
  private final RowSample node;
  private final Dataset<Row> table;

  private Drawn(RowRequest request, RowSample node, Dataset<Row> table) {
    this.request = request;
    this.node = node;
    this.table = table;
  }

  public static Drawn of(RowRequest request, Source source) {
    RowSample node =
        RowSamples.node(
            request, source, new Draw(true), List.of(Mark.GROUP, Mark.KEY, Mark.WEIGHT));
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

    return mayReadInput && !design.has(Choice.ID) && Steady.is(input) && !Steady.isReadByRow(input);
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

  /** Returns the column of the {@link #table} that has each row's part. */
  public Attribute part() {
    return node.attributeOf(Mark.PART).orElseThrow();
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
            : gathered().sortWithinPartitions(column(Mark.GROUP), column(Mark.KEY)));
  }

  /** Draws the sample, and counts it. */
  public Summary summarize() {
    Dataset<Row> marks =
        table.select(
            column(Mark.GROUP),
            request.parts().isEmpty() ? functions.lit("") : column(Mark.PART),
            column(Mark.WEIGHT));
    JavaRDD<InternalRow> rows = Frames.rows(marks);
    if (request.has(Choice.STABLE)) {
      return Summary.ofStable(node, table.sparkSession(), request, rows);
    }
    Drawing drawing = node.draw.last();
    Figures figures = drawing.figures();
    Set<Long> shown = figures.shown().stream().map(Figures.Line::group).collect(Collectors.toSet());
    return Summary.of(
        figures, request.has(Choice.BY) ? drawing.names(shown) : Map.of(), request, rows);
  }

  /** Returns the share of a scan's bytes that the draw has read, if it read sparsely. */
  public OptionalDouble shareRead() {
    return request.has(Choice.STABLE)
        ? OptionalDouble.empty()
        : node.draw
            .last()
            .heldPlan()
            .map(Savings::shareRead)
            .or(() -> node.draw.last().outcome().map(Outcome::shareRead))
            .orElse(OptionalDouble.empty());
  }

  /** The rows of one pass are held, so no work is left that a shuffle would keep parallel. */
  private Dataset<Row> gathered() {
    return node.request.design().fitsOnePass() ? table.coalesce(1) : table.repartition(1);
  }

  private Column column(Mark mark) {
    return SparkLine.column(node.attributeOf(mark).orElseThrow());
  }
}
