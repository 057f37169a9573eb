package io.reservoir.spark.internal.rows.run;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.rows.cuts.Doubt;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Roles;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.functions;
import scala.Tuple2;

/** Looks up the values behind a hash, which is all that the stages know of a group or a unit. */
public record Culprits(FixedInput input, Roles roles, Passes.Keys keys) {

  /** Returns the error for rows that disagree. */
  IllegalArgumentException behind(Doubt doubt) {
    List<Attribute> all = input.columns();
    boolean isUnit = doubt.of == Doubt.Of.UNIT;
    Dataset<Row> rows =
        input
            .frame()
            .where(SparkLine.column(isUnit ? keys.id() : keys.group()).equalTo(doubt.hash));
    for (Choice choice :
        isUnit
            ? List.of(Choice.BY, Choice.WEIGHT, Choice.K, Choice.FRACTION)
            : List.of(Choice.K, Choice.FRACTION)) {
      for (Attribute column : roles.of(choice, all)) {
        List<String> values = firstTwo(rows, List.of(column));
        if (values.size() > 1) {
          String both = values.get(0) + " and " + values.get(1);
          return new IllegalArgumentException(
              isUnit ? ofUnit(rows, choice, column, both) : ofGroup(rows, choice, both));
        }
      }
    }
    return new IllegalArgumentException(
        "two units or groups have the same 64-bit hash. Use another seed");
  }

  /**
   * Returns the texts that rows of a hash and a text have for some hashes. It stops when it has
   * all.
   */
  public static Map<Long, String> names(Dataset<Row> all, Set<Long> hashes) {
    HashSet<Long> wanted = new HashSet<>(hashes);
    JavaRDD<Tuple2<Long, String>> found =
        Frames.rows(all)
            .mapPartitions(
                rows -> {
                  Set<Long> missing = new HashSet<>(wanted);
                  List<Tuple2<Long, String>> own = new ArrayList<>();
                  while (!missing.isEmpty() && rows.hasNext()) {
                    InternalRow row = rows.next();
                    if (missing.remove(row.getLong(0))) {
                      own.add(new Tuple2<>(row.getLong(0), row.getString(1)));
                    }
                  }
                  return own.iterator();
                });
    Map<Long, String> names = new HashMap<>();
    for (int from = 0;
        from < found.getNumPartitions() && names.size() < wanted.size();
        from = 8 * from + 1) {
      int[] some =
          IntStream.range(from, Math.min(8 * from + 1, found.getNumPartitions())).toArray();
      Stream.of(found.collectPartitions(some))
          .flatMap(List::stream)
          .forEach(pair -> names.put(pair._1(), pair._2()));
    }
    return names;
  }

  private String ofUnit(Dataset<Row> rows, Choice choice, Attribute column, String both) {
    Attribute unit = roles.one(Choice.ID, input.columns()).orElseThrow();
    String fault =
        switch (choice) {
          case BY -> "lies in two groups";
          case WEIGHT -> "has two weights";
          default -> "has two values of " + choice.spelled();
        };
    return "the unit %s %s, %s, as its rows differ in %s. Give each unit one value, as with %5$s => 'max(%4$s) over (partition by %6$s)'"
        .formatted(
            firstTwo(rows, List.of(unit)).get(0),
            fault,
            both,
            column.name(),
            choice.spelled(),
            unit.name());
  }

  private String ofGroup(Dataset<Row> rows, Choice choice, String both) {
    List<Attribute> by = roles.of(Choice.BY, input.columns());
    return "%s must have one value in each group, but %s has both %s"
        .formatted(
            choice.spelled(),
            by.isEmpty()
                ? "the input, which is one group,"
                : "the group " + firstTwo(rows, by).get(0),
            both);
  }

  /** Returns the first two values of some columns, as text. */
  private static List<String> firstTwo(Dataset<Row> rows, List<Attribute> columns) {
    return rows
        .select(Roles.text(columns.stream().map(SparkLine::column).toList()).as("text"))
        .distinct()
        .orderBy(functions.col("text").notEqual("NULL"), functions.col("text"))
        .takeAsList(2)
        .stream()
        .map(row -> row.getString(0))
        .toList();
  }
}
