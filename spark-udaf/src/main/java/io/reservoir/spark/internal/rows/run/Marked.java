package io.reservoir.spark.internal.rows.run;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.functions;

/** Rows with so many columns of their own, and after them some marks. */
record Marked(Dataset<Row> rows, int width, List<Mark> marks) {
  /** Names the columns of rows that have just those. */
  static Marked of(Dataset<Row> rows, int width, List<Mark> marks) {
    return new Marked(
        rows.toDF(
            Stream.concat(
                    IntStream.range(0, width).mapToObj(Marked::name),
                    marks.stream().map(Mark::name))
                .toArray(String[]::new)),
        width,
        marks);
  }

  static Marked select(Dataset<Row> rows, List<Column> own, Map<Mark, Column> marks) {
    List<Column> named = new ArrayList<>();
    own.forEach(column -> named.add(column.as(name(named.size()))));
    marks.forEach((mark, column) -> named.add(column.as(mark.name())));
    return new Marked(
        rows.select(named.toArray(Column[]::new)), own.size(), List.copyOf(marks.keySet()));
  }

  List<Column> own() {
    return IntStream.range(0, width).mapToObj(i -> functions.col(name(i))).toList();
  }

  Marked with(Mark mark, Column value) {
    return new Marked(
        rows.withColumn(mark.name(), value),
        width,
        marks.contains(mark) ? marks : Scala.concat(marks, List.of(mark)));
  }

  Marked change(UnaryOperator<Dataset<Row>> step) {
    return new Marked(step.apply(rows), width, marks);
  }

  Marked union(Marked other) {
    return change(own -> own.unionByName(other.rows));
  }

  Attribute attribute(Mark mark) {
    return Frames.columns(rows).get(rows.schema().fieldIndex(mark.name()));
  }

  private static String name(int i) {
    return "column" + i;
  }
}
