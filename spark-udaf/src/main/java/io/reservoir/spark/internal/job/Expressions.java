package io.reservoir.spark.internal.job;

import static org.apache.spark.sql.functions.udf;

import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.job.text.LosslessTypes;
import io.reservoir.spark.internal.rows.request.Term;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import org.apache.commons.text.similarity.LevenshteinDistance;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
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
  static Column parse(String flag, String text, Dataset<?> input) {
    try {
      Column column = Term.parse(text, input);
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

  /** Returns the term of some lists of names and expressions. */
  static Term columns(String flag, List<String> lists) {
    return input ->
        lists.stream()
            .flatMap(list -> Term.items(list, input).stream())
            .map(item -> item(flag, item, input))
            .toList();
  }

  private static Column item(String flag, String text, Dataset<?> input) {
    if (Term.named(input, text).isEmpty()
        && Term.named(input, text.strip()).isEmpty()
        && text.matches("[\\p{L}\\p{N}_ ]*")) {
      throw new IllegalArgumentException(
          "%s: there is no column '%s'. Did you mean '%s'?"
              .formatted(flag, text.strip(), nearest(text.strip(), input)));
    }
    return parse(flag, text, input);
  }

  /** Returns k, and where it is text, as the integer that it must spell. */
  static Column count(String text, Dataset<?> input) {
    Column k = parse("-k", text, input);
    return input.select(k).schema().apply(0).dataType() instanceof StringType ? k.cast("long") : k;
  }

  /** Returns the term of a number. Text counts as the number that it must spell. */
  static Term number(String flag, String text) {
    return input -> List.of(number(flag, text, input));
  }

  private static Column number(String flag, String text, Dataset<?> input) {
    Column number = parse(flag, text, input);
    if (!(input.select(number).schema().apply(0).dataType() instanceof StringType)) {
      return number;
    }
    String sql =
        Term.named(input, text).isPresent() && !text.matches("\\w+") ? "`" + text + "`" : text;
    return udf((UDF1<String, Double>) value -> spelled(value, flag, sql), DataTypes.DoubleType)
        .apply(number);
  }

  private static @Nullable Double spelled(@Nullable String value, String flag, String sql) {
    if (value == null || value.isBlank()) {
      return null;
    } else if (LosslessTypes.NUMBER.matcher(value.strip()).matches()) {
      return Double.valueOf(value.strip());
    }
    String cure =
        value.matches("[\\d.,\\s+-]*,[\\d.\\s]*")
            ? "For a decimal comma, pass %2$s \"replace(%1$s, ',', '.')\"; for commas between thousands, %2$s \"replace(%1$s, ',', '')\""
            : "If it marks a missing value, pass --option nullValue=TEXT; to pass over all such rows, %2$s \"try_cast(%1$s AS DOUBLE)\"";
    throw new IllegalArgumentException(
        flag + ": '" + value + "' is not a number. " + cure.formatted(sql, flag));
  }

  private static String nearest(String name, Dataset<?> input) {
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
