package io.reservoir.spark.internal.rows;

import static io.reservoir.spark.internal.rows.Names.GROUP;
import static io.reservoir.spark.internal.rows.Names.ID_LUCK;
import static io.reservoir.spark.internal.rows.Names.INPUT_ROWS;
import static io.reservoir.spark.internal.rows.Names.K;
import static io.reservoir.spark.internal.rows.Names.KEY;
import static io.reservoir.spark.internal.rows.Names.POSITION;
import static io.reservoir.spark.internal.rows.Names.ROW;
import static io.reservoir.spark.internal.rows.Names.SIZE;
import static io.reservoir.spark.internal.rows.Names.TOTAL_WEIGHT;
import static io.reservoir.spark.internal.rows.Names.WEIGHT;
import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.lit;

import io.reservoir.spark.internal.catalyst.Trees;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.types.DataTypes;

/**
 * A sample of any size, spread over tasks, from one read of the input.
 *
 * <p>{@link KeyRows} gives each row its key. The shuffle then deals the rows out by group and by a
 * narrow range of keys, so that no task gets much of a large group, and {@link RankRows} keeps
 * those that have fewer than k smaller keys in their group.
 */
final class LargeSample {
  private LargeSample() {}

  /** Returns the table of a {@link Drawn}. */
  static Dataset<Row> of(Dataset<Row> rows, RowSpec spec) {
    // The columns are in the order that KeyRows reads and writes them.
    Dataset<Row> input =
        rows.select(
            col(ROW),
            col(GROUP),
            col(K),
            col(INPUT_ROWS),
            col(WEIGHT),
            spec.byId() ? col(ID_LUCK) : lit(0L),
            spec.replace() ? col(TOTAL_WEIGHT) : lit(0.0));
    Dataset<Row> dealt =
        over(input, new KeyRows(spec, true), GROUP, K, INPUT_ROWS, KEY, "range")
            .repartition(col(GROUP), col("range"));
    // By the key alone where that will do, which Spark sorts by radix.
    Dataset<Row> runs =
        spec.keys() > 0 ? dealt.sortWithinPartitions(GROUP, KEY) : dealt.sortWithinPartitions(KEY);
    Dataset<Row> ranked =
        over(runs, new RankRows(spec.keep()), GROUP, K, POSITION, SIZE, INPUT_ROWS, KEY);
    return spec.keep() == RowSpec.Keep.RUNNER_UP ? ranked : ranked.drop(KEY);
  }

  /** Adds a step whose columns are the row, which may be missing, and then numbers. */
  private static Dataset<Row> over(Dataset<Row> input, RowStep step, String... numbers) {
    List<Attribute> columns = new ArrayList<>();
    columns.add(Trees.attribute(ROW, input.schema().apply(ROW).dataType(), true));
    for (String name : numbers) {
      columns.add(Trees.attribute(name, DataTypes.LongType, false));
    }
    return RowStepNode.over(input, step, columns);
  }
}
