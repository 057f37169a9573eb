package io.reservoir.spark.internal.rows;

import io.reservoir.core.internal.Amount;
import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.rows.cuts.Figures;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.rows.request.Roles;
import io.reservoir.spark.internal.rows.request.RowRequest;
import io.reservoir.spark.internal.rows.run.Culprits;
import io.reservoir.spark.internal.rows.run.StableLabel;
import io.reservoir.spark.internal.sql.value.ValueLuck;
import java.io.Serializable;
import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.functions;
import org.apache.spark.unsafe.types.UTF8String;
import org.apache.spark.util.Utils;
import org.jspecify.annotations.Nullable;

/**
 * What a job tells its user.
 *
 * @param names the keys of the shown groups as text, by their hashes
 * @param groups what each of those has given
 * @param parts what each part has got, in the user's order
 */
public record Summary(
    Figures figures,
    Map<Long, String> names,
    Map<Long, Got> groups,
    Map<String, Got> parts,
    Got all) {

  /** Some drawn rows, and their amount if there is a measure. */
  public record Got(long rows, BigDecimal amount) implements Serializable {
    static final Got NONE = new Got(0, BigDecimal.ZERO);

    Got plus(Got other) {
      return new Got(rows + other.rows, amount.add(other.amount));
    }
  }

  /** The rows of one part and group. A group that is not shown has no hash. */
  private record Cell(String part, @Nullable Long group, Got got) implements Serializable {}

  private static final class Counter {
    final Amount amount = new Amount();
    long rows;
  }

  /** Counts the result's rows, each of which has its group's hash, its part and its amount. */
  static Summary of(
      Figures figures, Map<Long, String> names, RowRequest request, JavaRDD<InternalRow> rows) {
    long[] shown = figures.shown().stream().mapToLong(Figures.Line::group).sorted().toArray();
    boolean isMeasured = request.has(Choice.MEASURE);
    Map<Long, Got> groups = new HashMap<>();
    Map<String, Got> parts = new LinkedHashMap<>();
    Arrays.stream(shown).forEach(group -> groups.put(group, Got.NONE));
    request.parts().forEach(part -> parts.put(part, Got.NONE));
    Got all = Got.NONE;
    for (byte[] bytes :
        rows.mapPartitions(
                some -> List.of(Utils.serialize(count(some, shown, isMeasured))).iterator())
            .collect()) {
      for (Cell cell : Utils.<List<Cell>>deserialize(bytes, Cell.class.getClassLoader())) {
        all = all.plus(cell.got);
        parts.computeIfPresent(cell.part, (part, got) -> got.plus(cell.got));
        if (cell.group != null
            && !(request.has(Choice.REST) && cell.part.equals(request.get(Choice.REST, "")))) {
          groups.merge(cell.group, cell.got, Got::plus);
        }
      }
    }
    return new Summary(figures, names, groups, parts, all);
  }

  /** A stable sample counts nothing, so its input's groups take a pass of their own. */
  static Summary ofStable(
      RowSample node, SparkSession spark, RowRequest request, JavaRDD<InternalRow> rows) {
    Design design = node.request.design();
    Roles roles = node.request.roles();
    List<Attribute> input = node.input();
    Dataset<Row> groups =
        SparkLine.dataFrame(spark, node.child)
            .groupBy(
                SparkLine.column(ValueLuck.of(design.groupSeed(), roles.of(Choice.BY, input))),
                roles.groupOf(input))
            .agg(
                functions.count("*"),
                functions.sum(new StableLabel(design, roles).fraction(input)));
    Figures figures =
        Figures.sum(
            Frames.rows(groups)
                .map(
                    group ->
                        Figures.of(
                            new Figures.Line(
                                group.getLong(0),
                                group.getLong(2),
                                BigDecimal.valueOf(group.getLong(2)),
                                BigDecimal.valueOf(Math.round(group.getDouble(3)))),
                            false)));
    Set<Long> shown = figures.shown().stream().map(Figures.Line::group).collect(Collectors.toSet());
    return of(figures, design.grouped ? Culprits.names(groups, shown) : Map.of(), request, rows);
  }

  private static List<Cell> count(Iterator<InternalRow> rows, long[] shown, boolean isMeasured) {
    Map<UTF8String, Counter[]> byPart = new HashMap<>();
    while (rows.hasNext()) {
      InternalRow row = rows.next();
      Counter[] counters = byPart.get(row.getUTF8String(1));
      if (counters == null) {
        counters = Stream.generate(Counter::new).limit(shown.length + 1L).toArray(Counter[]::new);
        byPart.put(row.getUTF8String(1).copy(), counters);
      }
      int at = Arrays.binarySearch(shown, row.getLong(0));
      Counter counter = counters[at < 0 ? shown.length : at];
      counter.rows++;
      counter.amount.add(isMeasured ? row.getDouble(2) : 0);
    }
    List<Cell> cells = new ArrayList<>();
    byPart.forEach(
        (part, counters) -> {
          for (int at = 0; at < counters.length; at++) {
            cells.add(
                new Cell(
                    part.toString(),
                    at < shown.length ? shown[at] : null,
                    new Got(counters[at].rows, counters[at].amount.toBigDecimal())));
          }
        });
    return cells;
  }
}
