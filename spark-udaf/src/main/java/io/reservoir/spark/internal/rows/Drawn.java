package io.reservoir.spark.internal.rows;

import static io.reservoir.spark.internal.rows.Names.GROUP;
import static io.reservoir.spark.internal.rows.Names.INPUT_ROWS;
import static io.reservoir.spark.internal.rows.Names.K;
import static io.reservoir.spark.internal.rows.Names.ORDER;
import static io.reservoir.spark.internal.rows.Names.PART;
import static io.reservoir.spark.internal.rows.Names.POSITION;
import static io.reservoir.spark.internal.rows.Names.PROBABILITY;
import static io.reservoir.spark.internal.rows.Names.ROW;
import static io.reservoir.spark.internal.rows.Names.SIZE;
import static org.apache.spark.sql.functions.coalesce;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.lit;
import static org.apache.spark.sql.functions.when;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.KnownNotNull;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/**
 * A planned row sample.
 *
 * @param table a row for each row of the result, and maybe some without one, for a group's figures
 * @param figures where those are not in the table: a table with each group's hash, k, size and
 *     input rows, at position 0
 * @param schema the user's columns
 * @param parts the names of the parts by their numbers, if there are any
 */
public record Drawn(
    Dataset<Row> table,
    @Nullable Dataset<Row> figures,
    StructType schema,
    RowRequest request,
    List<String> parts) {
  /** What a job tells its user. */
  public record Summary(
      long rowsRead,
      long rowsWritten,
      long groups,
      long groupsSmallerThanK,
      Map<String, Long> parts) {}

  /** Returns the sampled rows, with the user's schema and then any added columns. */
  public Dataset<Row> rows() {
    // Spark may test a later filter before one of ours, but never before a generator. So only after
    // this one is the row known to be there, and the user's NOT NULL columns can stay so.
    Dataset<Row> present =
        table.withColumn(
            ROW, functions.explode(when(col(ROW).isNotNull(), functions.array(col(ROW)))));
    List<NamedExpression> known = new ArrayList<>();
    for (Attribute column : Frames.columns(present)) {
      known.add(column.name().equals(ROW) ? Trees.alias(new KnownNotNull(column), ROW) : column);
    }
    List<Column> columns = new ArrayList<>();
    for (StructField field : schema.fields()) {
      columns.add(
          col(ROW).getField(Names.field(columns.size())).as(field.name(), field.metadata()));
    }
    columns.addAll(
        added(request.has(Choice.SPLIT_COLUMN) ? request.get(Choice.SPLIT_COLUMN, "") : null));
    return Frames.project(present, known).select(columns.toArray(Column[]::new));
  }

  /** Returns each row as one column, then any probability, and if a name is given, its part. */
  public Dataset<Row> records(@Nullable String partColumn) {
    return table
        .where(col(ROW).isNotNull())
        .select(Scala.concat(List.of(col(ROW)), added(partColumn)).toArray(Column[]::new));
  }

  /** Returns the sample of one part. */
  public Drawn only(String name) {
    return with(table.where(col(PART).equalTo(parts.indexOf(name))));
  }

  /**
   * Returns the sample in one partition: in the order asked for, or else that of groups and draws.
   */
  public Drawn inOnePartition() {
    Dataset<Row> one = table.repartition(1);
    return with(
        request.has(Choice.ORDER)
            ? one.sortWithinPartitions(ORDER)
            : one.sortWithinPartitions(GROUP, POSITION));
  }

  /** Returns the same sample, read from a stored or rearranged table. */
  public Drawn with(Dataset<Row> newTable) {
    return new Drawn(newTable, figures, schema, request, parts);
  }

  /** Runs jobs to count what was drawn. */
  public Summary summarize() {
    Row sums =
        (figures != null ? figures : table)
            .where(col(POSITION).equalTo(0).and(col(INPUT_ROWS).gt(0)))
            .select(
                coalesce(functions.sum(INPUT_ROWS), lit(0L)),
                coalesce(functions.sum(SIZE), lit(0L)),
                functions.count(lit(1)),
                functions.count(when(col(SIZE).lt(col(K)).and(col(K).lt(Long.MAX_VALUE)), 1)))
            .head();
    long written = sums.getLong(1);
    Map<String, Long> sizes = new LinkedHashMap<>();
    request.parts().forEach(name -> sizes.put(name, 0L));
    if (figures != null || !parts.isEmpty()) {
      written = 0;
      for (Row part :
          table
              .where(col(ROW).isNotNull())
              .groupBy(parts.isEmpty() ? lit("") : partName())
              .count()
              .collectAsList()) {
        sizes.replace(part.getString(0), part.getLong(1));
        written += part.getLong(1);
      }
    }
    return new Summary(sums.getLong(0), written, sums.getLong(2), sums.getLong(3), sizes);
  }

  private List<Column> added(@Nullable String partColumn) {
    List<Column> added = new ArrayList<>();
    if (request.has(Choice.PROBABILITY)) {
      added.add(col(PROBABILITY).as(request.get(Choice.PROBABILITY, "")));
    }
    if (partColumn != null) {
      added.add(partName().as(partColumn));
    }
    return added;
  }

  private Column partName() {
    return functions.get(
        functions.array(parts.stream().map(functions::lit).toArray(Column[]::new)),
        col(PART).cast("int"));
  }
}
