package io.reservoir.spark.internal.job;

import static org.apache.spark.sql.functions.expr;
import static org.apache.spark.sql.functions.udf;

import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.job.text.LosslessTypes;
import io.reservoir.spark.internal.rows.RowRequest;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import org.apache.commons.text.similarity.LevenshteinDistance;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.api.java.UDF1;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StringType;
import org.jspecify.annotations.Nullable;

/** Reads the columns and expressions of the command line, against the input's columns. */
final class Expressions {

  private Expressions() {}

  /** Returns a column by its name as it stands, or else a SQL expression. */
  static Column parse(String flag, String text, Dataset<Row> input) {
    try {
      Column column = RowRequest.named(input, text.strip()).orElseGet(() -> expr(text));
      // Resolved here, where a star does not take in the column that holds the whole record.
      LogicalPlan plan = input.select(column).queryExecution().analyzed();
      if (plan instanceof Project project
          && project.child() == input.queryExecution().analyzed()
          && project.projectList().size() == 1) {
        Expression resolved = (Expression) project.projectList().head();
        return SparkLine.column(
            TextComparisons.asNumbers(resolved instanceof Alias alias ? alias.child() : resolved));
      }
      return column;
    } catch (Exception bad) {
      throw new IllegalArgumentException(flag + " " + text + ": " + Explanation.of(bad), bad);
    }
  }

  /** Returns the columns of --by: names as they stand, or else paths into structs. */
  static List<Column> columns(List<String> lists, Dataset<Row> input) {
    List<Column> columns = new ArrayList<>();
    for (String list : lists) {
      boolean isOneName = RowRequest.named(input, list).isPresent();
      for (String part : isOneName ? new String[] {list} : list.split(",", -1)) {
        String name = RowRequest.named(input, part).isPresent() ? part : part.strip();
        if (RowRequest.named(input, name).isEmpty() && !name.matches(".*[.`].*")) {
          throw new IllegalArgumentException(
              "--by: there is no column '%s'. Did you mean '%s'?"
                  .formatted(name, nearest(name, input)));
        }
        columns.add(RowRequest.named(input, name).orElseGet(() -> parse("--by", name, input)));
      }
    }
    return columns;
  }

  /** Returns the weight, and where it is text, as the number that it must spell. */
  static Column weight(String text, Dataset<Row> input) {
    Column weight = parse("--weight", text, input);
    if (!(input.select(weight).schema().apply(0).dataType() instanceof StringType)) {
      return weight;
    }
    String sql =
        RowRequest.named(input, text).isPresent() && !text.matches("\\w+")
            ? "`" + text + "`"
            : text;
    return udf((UDF1<String, Double>) value -> number(value, sql), DataTypes.DoubleType)
        .apply(weight);
  }

  private static @Nullable Double number(@Nullable String value, String sql) {
    if (value == null || value.isBlank()) {
      return null;
    } else if (LosslessTypes.NUMBER.matcher(value.strip()).matches()) {
      return Double.valueOf(value.strip());
    }
    String cure =
        value.matches("[\\d.,\\s+-]*,[\\d.\\s]*")
            ? "For a decimal comma, pass --weight \"replace(%1$s, ',', '.')\"; for commas between thousands, --weight \"replace(%1$s, ',', '')\""
            : "If it marks a missing value, pass --option nullValue=TEXT; to pass over all such rows, --weight \"try_cast(%s AS DOUBLE)\"";
    throw new IllegalArgumentException(
        "--weight: '" + value + "' is not a number. " + cure.formatted(sql));
  }

  private static String nearest(String name, Dataset<Row> input) {
    LevenshteinDistance distance = LevenshteinDistance.getDefaultInstance();
    return input.columns().length == 0
        ? ""
        : Collections.min(
            List.of(input.columns()),
            Comparator.comparing(
                column ->
                    distance.apply(
                        column.toLowerCase(Locale.ROOT), name.toLowerCase(Locale.ROOT))));
  }
}
