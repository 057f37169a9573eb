package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.rows.request.RowRequest;
import io.reservoir.spark.internal.rows.request.Term;
import io.reservoir.spark.internal.sql.function.Arguments;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.IdentityHashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.WeakHashMap;
import java.util.function.Function;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.catalyst.FunctionIdentifier;
import org.apache.spark.sql.catalyst.QueryPlanningTracker;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.ExpressionInfo;
import org.apache.spark.sql.catalyst.expressions.FunctionTableSubqueryArgumentExpression;
import org.apache.spark.sql.catalyst.expressions.NamedArgumentExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.trees.CurrentOrigin;
import org.apache.spark.sql.catalyst.trees.Origin;
import org.apache.spark.sql.catalyst.util.MapData;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.IntegralType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.NumericType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;
import scala.Tuple3;

/** {@code reservoir_rows}: a {@link RowRequest} as SQL and Python spell it. */
public final class RowsFunction {
  private static final String NAME = Design.FUNCTION;
  private static final String TABLE = "input";

  /**
   * The draws of the calls in each query that is being analysed. Spark resolves the one FROM of
   * several inserts once for each, but they share its place in the text.
   */
  private static final Map<QueryPlanningTracker, Map<Origin, Draw>> DRAWS = new WeakHashMap<>();

  private static final String USAGE =
      """
      _FUNC_(TABLE(input) [, k] [, name => value]...) - Returns an exact number of random rows. \
      Columns and expressions are given as text.
          Size, one of: k (for each group: an integer or an expression); total, with allocate => 'proportional' or 'equal'; \
      fraction (a number or an expression); balance => true. With split or order, none means every row.
          by: the columns that make a group.
          share: with total, an expression over a group's keys and aggregates. Groups get the total in proportion to it.
          measure: each row's amount, such as its tokens. Sizes, bounds and shares then count amounts.
          upsample: true lets a size pass the group's, by repeating its rows.
          stable: true, with seed and unit, makes a unit's part depend on nothing else. Sizes are then not exact.
          part_at_least: the least that each part of a split gets of each group.
          at_least, at_most: bounds for each group, with fraction or total.
          unit: the columns of a unit, such as a patient, whose rows are drawn together.
          seed, weight, id, replace: as in reservoir_sample.
          split: a map of names to shares. rest: a name for the rows not drawn. Either adds the column split, or split_column. \
      Without a seed, each mention of a view draws afresh.
          probability: the name of a column that is added, such that the sum of x / probability is unbiased.
          order: 'random' or 'input'.""";

  private RowsFunction() {}

  public static void inject(SparkSessionExtensions extensions) {
    String example =
        "\n    Examples:\n      > SELECT * FROM _FUNC_(TABLE(SELECT * FROM range(100)), 3, by => 'id % 2');\n  ";
    extensions.injectTableFunction(
        new Tuple3<>(
            new FunctionIdentifier(NAME),
            new ExpressionInfo(
                RowsFunction.class.getName(),
                null,
                NAME,
                USAGE,
                "",
                example,
                "",
                "",
                "",
                "",
                "java_udf"),
            given -> plan(Scala.list(given))));
  }

  private static LogicalPlan plan(List<Expression> given) {
    List<String> names = new ArrayList<>(List.of(TABLE));
    Arrays.stream(Choice.values()).map(Choice::spelled).forEach(names::add);
    Arguments arguments = new Arguments(NAME, names, 1, given);
    if (given.stream().skip(2).anyMatch(each -> !(each instanceof NamedArgumentExpression))) {
      throw arguments.failure(
          "only the table and k go by position. Name the others, as in by => 'country'");
    } else if (!(arguments.get(TABLE) instanceof FunctionTableSubqueryArgumentExpression table)) {
      throw arguments.mustBe(TABLE, "a table, as in TABLE(events)");

    } else if (SparkLine.arrangesRows(table)) {
      throw arguments.failure(
          "the table takes no PARTITION BY, ORDER BY or SINGLE PARTITION. For groups, pass by => 'COLUMNS'");
    } else {
      RowRequest request = request(arguments, choice -> valueOf(choice, arguments));
      try {
        return RowSamples.named(
            RowSamples.over(table.plan(), table.plan().output().size(), request, draw()), request);
      } catch (IllegalArgumentException bad) {
        throw arguments.failure(String.valueOf(bad.getMessage()));
      }
    }
  }

  /** Returns the request that some arguments make. */
  static RowRequest request(Arguments arguments, Function<Choice, Object> valueOf) {
    RowRequest request = RowRequest.empty(Choice::spelled);
    for (Choice choice : Choice.values()) {
      if (arguments.optional(choice.spelled()).isPresent()) {
        request = request.with(choice, valueOf.apply(choice));
      }
    }
    return request.has(Choice.SPLIT_COLUMN) || request.parts().isEmpty()
        ? request
        : request.with(Choice.SPLIT_COLUMN, "split");
  }

  private static synchronized Draw draw() {
    Origin place = CurrentOrigin.get();
    return QueryPlanningTracker.get().isEmpty() || place.startIndex().isEmpty()
        ? new Draw(false)
        : DRAWS
            .computeIfAbsent(QueryPlanningTracker.get().get(), query -> new IdentityHashMap<>())
            .computeIfAbsent(place, same -> new Draw(false));
  }

  static Object valueOf(Choice choice, Arguments arguments) {
    String name = choice.spelled();
    DataType type = arguments.get(name).dataType();
    Object value = Arguments.constant(arguments.get(name));
    Long whole =
        type instanceof IntegralType && value instanceof Number number ? number.longValue() : null;
    String text = value instanceof UTF8String string ? string.toString() : null;
    Term column = text == null ? null : input -> List.of(Term.parse(text, input));
    return switch (choice.kind) {
      case COUNT, INTEGER -> require(whole, name, "an integer constant", arguments);
      case COUNT_OR_COLUMN ->
          require(
              whole != null ? whole : column,
              name,
              "an integer, or the text of an expression",
              arguments);
      case FRACTION ->
          require(
              column != null ? column : number(value, type),
              name,
              "a constant from 0 to 1, or the text of an expression",
              arguments);
      case FLAG -> arguments.flag(name);
      case WORD, NAME -> require(text, name, "constant text", arguments);
      case COLUMN -> require(column, name, "the text of a column or an expression", arguments);
      case COLUMNS -> {
        String list = require(text, name, "text that lists columns or expressions", arguments);
        yield (Term)
            input ->
                Term.items(list, input).stream().map(item -> Term.parseKey(item, input)).toList();
      }
      case SHARES -> shares(value, type, arguments);
    };
  }

  private static Map<String, Double> shares(
      @Nullable Object value, DataType type, Arguments arguments) {
    String wanted = "a constant map of names to shares";
    if (!(value instanceof MapData map
        && type instanceof MapType of
        && (map.numElements() == 0 || of.keyType() instanceof StringType))) {
      throw arguments.mustBe("split", wanted);
    }
    Map<String, Double> shares = new LinkedHashMap<>();
    for (int i = 0; i < map.numElements(); i++) {
      shares.put(
          map.keyArray().getUTF8String(i).toString(),
          require(
              number(map.valueArray().get(i, of.valueType()), of.valueType()),
              "split",
              wanted,
              arguments));
    }
    return shares;
  }

  private static @Nullable Double number(@Nullable Object value, DataType type) {
    return value != null && type instanceof NumericType ? Double.valueOf(value.toString()) : null;
  }

  private static <T> T require(@Nullable T value, String name, String wanted, Arguments arguments) {
    if (value == null) {
      throw arguments.mustBe(name, wanted);
    }
    return value;
  }
}
