package io.reservoir.spark.internal.rows;

import static io.reservoir.spark.internal.rows.Names.GROUP;
import static io.reservoir.spark.internal.rows.Names.INPUT_ROWS;
import static io.reservoir.spark.internal.rows.Names.K;
import static io.reservoir.spark.internal.rows.Names.PART;
import static io.reservoir.spark.internal.rows.Names.POSITION;
import static io.reservoir.spark.internal.rows.Names.ROW;
import static io.reservoir.spark.internal.rows.Names.SIZE;
import static io.reservoir.spark.internal.rows.Names.field;
import static org.apache.spark.sql.functions.coalesce;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.count;
import static org.apache.spark.sql.functions.lit;
import static org.apache.spark.sql.functions.sum;
import static org.apache.spark.sql.functions.when;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.catalyst.Trees;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.KnownNotNull;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/**
 * A planned row sample.
 *
 * @param table a row for each sampled row, with its group's hash, k, size and input rows, and its
 *     position. A group whose sample is empty has one without a row.
 * @param schema the user's columns
 * @param parts the names of the parts in order, if it is split
 */
public record Drawn(Dataset<Row> table, StructType schema, RowSpec spec, List<String> parts) {
  /** What a job tells its user. */
  public record Summary(long rowsRead, long rowsDrawn, long groups, long groupsSmallerThanK) {}

  /** Returns the sampled rows, with the user's schema. */
  public Dataset<Row> rows() {
    return select();
  }

  /** Returns the sampled rows, and in one more column the name of each row's split. */
  public Dataset<Row> rowsWithSplit(String column) {
    return select(partName().as(column));
  }

  /** Returns each sampled row as one column, and if a name is given, its split under that name. */
  public Dataset<Row> records(@Nullable String splitColumn) {
    Dataset<Row> present = table.where(col(SIZE).gt(0));
    return splitColumn == null
        ? present.select(ROW)
        : present.select(col(ROW), partName().as(splitColumn));
  }

  /** Returns the sample, cut into parts. */
  public Drawn split(Map<String, Double> shares) {
    checkShares(shares, spec.replace());
    // By name, so that the splits do not depend on the order in which a map gives them.
    Map<String, Double> sorted = new TreeMap<>(shares);
    List<Attribute> columns = new ArrayList<>();
    for (StructField field : table.schema().add(PART, DataTypes.LongType, false).fields()) {
      columns.add(Trees.attribute(field.name(), field.dataType(), field.nullable()));
    }
    RowStep step = new SplitRows(new ArrayList<>(sorted.values()), spec.seed(), spec.weighted());
    return new Drawn(
        RowStepNode.over(table, step, columns), schema, spec, List.copyOf(sorted.keySet()));
  }

  /** Returns the sample of one split. */
  public Drawn only(String name) {
    return with(table.where(col(PART).equalTo(parts.indexOf(name))));
  }

  /** Runs a job to count the rows of each split. */
  public Map<String, Long> countParts() {
    Map<String, Long> rows = new HashMap<>();
    parts.forEach(name -> rows.put(name, 0L));
    for (Row part : table.where(col(SIZE).gt(0)).groupBy(PART).count().collectAsList()) {
      rows.put(parts.get((int) part.getLong(0)), part.getLong(1));
    }
    return rows;
  }

  /** Returns the sample in one partition, group by group and in the order of the draws. */
  public Drawn inOrder() {
    return with(table.repartition(1).sortWithinPartitions(GROUP, POSITION));
  }

  /** Returns the same sample, read from a stored or rearranged table. */
  public Drawn with(Dataset<Row> newTable) {
    return new Drawn(newTable, schema, spec, parts);
  }

  /** Runs a job to count what was drawn. */
  public Summary summarize() {
    Row sums =
        table
            .where(col(POSITION).equalTo(0).and(col(INPUT_ROWS).gt(0)))
            .select(
                coalesce(sum(INPUT_ROWS), lit(0L)),
                coalesce(sum(SIZE), lit(0L)),
                count(lit(1)),
                count(when(col(SIZE).lt(col(K)), 1)))
            .head();
    return new Summary(sums.getLong(0), sums.getLong(1), sums.getLong(2), sums.getLong(3));
  }

  /** Fails unless a sample can be split in these shares. */
  public static void checkShares(Map<String, Double> shares, boolean replace) {
    if (shares.isEmpty()) {
      throw new IllegalArgumentException("a split needs at least one name and share");
    } else if (replace) {
      throw new IllegalArgumentException(
          "a sample with replacement cannot be split, as one row could land in two splits");
    }
    shares.forEach(
        (name, share) -> {
          if (!(share > 0 && Double.isFinite(share))) {
            throw new IllegalArgumentException(
                "the share of " + name + " must be more than 0, but got " + share);
          }
        });
  }

  private Column partName() {
    Column names = functions.array(parts.stream().map(functions::lit).toArray(Column[]::new));
    return functions.get(names, col(PART).cast("int"));
  }

  private Dataset<Row> select(Column... more) {
    // Spark may test a later filter before one of ours, but never before a generator. So only after
    // this one is the row known to be there, and the user's NOT NULL columns can stay so.
    Column rowIfAny = when(col(SIZE).gt(0), functions.array(col(ROW)));
    LogicalPlan present =
        table.withColumn(ROW, functions.explode(rowIfAny)).queryExecution().analyzed();
    List<NamedExpression> known = new ArrayList<>();
    for (Attribute column : Scala.<Attribute>list(present.output())) {
      known.add(column.name().equals(ROW) ? Trees.alias(new KnownNotNull(column), ROW) : column);
    }
    List<Column> columns = new ArrayList<>();
    for (StructField field : schema.fields()) {
      columns.add(col(ROW).getField(field(columns.size())).as(field.name(), field.metadata()));
    }
    columns.addAll(List.of(more));
    return SparkLine.dataFrame(table.sparkSession(), new Project(Scala.seq(known), present))
        .select(columns.toArray(Column[]::new));
  }
}
