package io.reservoir.spark.internal.rows;

import io.reservoir.core.internal.Amount;
import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.rows.request.Roles;
import io.reservoir.spark.internal.rows.request.RowRequest;
import io.reservoir.spark.internal.rows.request.Share;
import io.reservoir.spark.internal.rows.request.Source;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.plans.logical.Generate;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.IntegralType;
import org.apache.spark.sql.types.NumericType;

/**
 * The input of a {@link RowSample}: the kept columns, and after them a checked one for each role.
 */
final class RowInput {
  final LogicalPlan plan;
  final Roles roles;

  private final RowRequest request;
  private final Source source;
  private final List<Column> columns = new ArrayList<>();
  private final List<Choice> choices = new ArrayList<>();

  RowInput(RowRequest request, Design design, Source source) {
    this.request = request;
    this.source = source;
    checkNoStream(source.rows().queryExecution().analyzed(), request);
    source.kept().forEach(column -> columns.add(SparkLine.column(column)));
    for (Choice choice :
        List.of(
            Choice.BY,
            Choice.K,
            Choice.FRACTION,
            Choice.WEIGHT,
            Choice.MEASURE,
            Choice.ID,
            Choice.UNIT)) {
      given(choice).forEach(column -> add(choice, column));
    }
    Share share = request.has(Choice.SHARE) ? share() : null;
    if (design.isInInputOrder()
        || (design.isShuffled()
            && (design.has(Choice.UNIT) || (design.byId && design.has(Choice.REST))))) {
      add(
          Choice.ORDER,
          functions.struct(
              Scala.concat(source.place(), List.of(functions.monotonically_increasing_id()))
                  .toArray(Column[]::new)));
    }
    Dataset<Row> computed = source.rows().select(columns.toArray(Column[]::new));
    if (computed.columns().length != columns.size()
        || generators(computed) != generators(source.rows())) {
      throw new IllegalArgumentException(
          "each column and expression must have one value for each row, which explode and * do not. Select such values first");
    }
    plan =
        checked(
            computed, new Roles(source.kept().size(), List.copyOf(choices), false, null), design);
    roles = new Roles(source.kept().size(), List.copyOf(choices), source.isPacked(), share);
  }

  static void checkNoStream(LogicalPlan input, RowRequest request) {
    if (input.isStreaming() && (!request.has(Choice.STABLE) || request.has(Choice.ORDER))) {
      throw new IllegalArgumentException(
          "rows cannot be sampled from a stream, but with stable and no order. Else use reservoir_sample in a"
              + " streaming aggregation, or sample inside foreachBatch");
    }
  }

  private List<Column> given(Choice choice) {
    return request.columns(choice, source.columns());
  }

  private void add(Choice role, Column column) {
    choices.add(role);
    columns.add(column);
  }

  /** Python's share brings its own keys, after its value. */
  private Share share() {
    List<Column> share = given(Choice.SHARE);
    List<Column> keys = share.size() > 1 ? share.subList(1, share.size()) : given(Choice.BY);
    List<Attribute> read = new ArrayList<>();
    Share bound =
        Share.of(
            source
                .columns()
                .groupBy(keys.toArray(Column[]::new))
                .agg(share.get(0))
                .queryExecution()
                .analyzed(),
            read);
    read.forEach(column -> add(Choice.SHARE, SparkLine.column(column)));
    return bound;
  }

  /** Lists the roles anew, as a unit's columns become one id. */
  private LogicalPlan checked(Dataset<Row> computed, Roles asGiven, Design design) {
    List<Attribute> all = Frames.columns(computed);
    List<Column> keys = asGiven.of(Choice.BY, all).stream().map(SparkLine::column).toList();
    columns.subList(asGiven.kept(), columns.size()).clear();
    choices.clear();
    for (Choice choice : new LinkedHashSet<>(asGiven.choices())) {
      List<Attribute> own = asGiven.of(choice, all);
      if (choice == Choice.UNIT) {
        add(Choice.ID, unit(own));
      } else {
        own.forEach(column -> add(choice, checked(choice, column, keys, design)));
      }
    }
    return computed.select(columns.toArray(Column[]::new)).queryExecution().analyzed();
  }

  private static Column checked(Choice choice, Attribute given, List<Column> keys, Design design) {
    Column value = SparkLine.column(given);
    double most =
        choice == Choice.MEASURE
            ? Amount.MOST
            : choice == Choice.FRACTION && !design.upsampled ? 1 : Double.MAX_VALUE;
    String range =
        choice == Choice.MEASURE
            ? "from 0 to 1e25"
            : most == 1 ? "from 0 to 1" : "a finite number that is 0 or more";
    switch (choice) {
      case ID -> checkComparable(given);
      case K -> {
        checkType(choice, given, IntegralType.class, "an integer");
        Column present =
            Roles.refusing(value.isNull(), value, "k must not be NULL, but one row's is ", keys);
        value =
            Roles.refusing(value.lt(0), present, "k must be 0 or more, but got ", keys)
                .cast("long");
      }
      case WEIGHT, MEASURE, FRACTION -> {
        checkType(choice, given, NumericType.class, "a number");
        Column number = value.cast("double");
        Column isWrong = functions.not(number.between(0, most));
        value =
            Roles.refusing(
                choice == Choice.WEIGHT ? isWrong : isWrong.or(value.isNull()),
                number,
                "%s must be %s, but got ".formatted(choice.spelled(), range),
                keys);
      }
      default -> {}
    }
    return choice.kind == Choice.Kind.COLUMNS || choice == Choice.SHARE
        ? value
        : value.as(given.name());
  }

  /** Returns a unit, which fails where one of its columns is NULL. */
  private static Column unit(List<Attribute> own) {
    own.forEach(RowInput::checkComparable);
    Column[] parts = own.stream().map(SparkLine::column).toArray(Column[]::new);
    return Roles.refusing(
            Stream.of(parts).map(Column::isNull).reduce(Column::or).orElseThrow(),
            parts.length == 1 ? parts[0] : functions.struct(parts),
            "a unit must not be NULL, but one row's is ",
            List.of())
        .as(own.stream().map(Attribute::name).collect(Collectors.joining(", ")));
  }

  private static void checkType(Choice choice, Attribute column, Class<?> wanted, String what) {
    if (!wanted.isInstance(column.dataType())) {
      throw new IllegalArgumentException(
          choice.spelled() + " must be " + what + ", but is of type " + column.dataType().sql());
    }
  }

  private static void checkComparable(Attribute id) {
    if (id.dataType().existsRecursively(type -> type.typeName().equals("variant"))) {
      throw new IllegalArgumentException(
          "an id or a unit must be of a type whose values can be compared, but is of type "
              + id.dataType().sql());
    }
  }

  private static int generators(Dataset<?> rows) {
    return Trees.find(rows.queryExecution().analyzed(), Generate.class).size();
  }
}
