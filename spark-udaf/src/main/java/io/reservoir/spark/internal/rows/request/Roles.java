package io.reservoir.spark.internal.rows.request;

import io.reservoir.spark.internal.catalyst.SparkLine;
import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.functions;
import org.jspecify.annotations.Nullable;

/**
 * What the columns of a sample's input are for. First come those that it keeps.
 *
 * @param choices for each further column, the choice that it serves. That of the order is the row's
 *     place in the input, a unit is an id, and those of a share are what it reads.
 * @param isPacked whether the one kept column has whole records
 */
public record Roles(int kept, List<Choice> choices, boolean isPacked, @Nullable Share share) {
  public List<Attribute> keptOf(List<Attribute> input) {
    return List.copyOf(input.subList(0, kept));
  }

  public List<Attribute> of(Choice choice, List<Attribute> input) {
    return IntStream.range(0, choices.size())
        .filter(i -> choices.get(i) == choice)
        .mapToObj(i -> input.get(kept + i))
        .toList();
  }

  public Optional<Attribute> one(Choice choice, List<Attribute> input) {
    return of(choice, input).stream().findAny();
  }

  /** Returns a row's group as text. */
  public Column groupOf(List<Attribute> input) {
    return text(of(Choice.BY, input).stream().map(SparkLine::column).toList());
  }

  /** Returns some values as one text. */
  public static Column text(List<Column> values) {
    return functions.concat_ws(
        ", ",
        values.stream()
            .map(value -> functions.coalesce(value.cast("string"), functions.lit("NULL")))
            .toArray(Column[]::new));
  }

  /**
   * Returns a value, which fails where it is wrong. The message shows it, and any keys of its
   * group.
   */
  public static Column refusing(Column isWrong, Column value, String message, List<Column> keys) {
    Column group =
        keys.isEmpty()
            ? functions.lit("")
            : functions.concat(functions.lit(", in the group "), text(keys));
    return functions
        .when(
            isWrong,
            functions.raise_error(
                functions.concat(functions.lit(message), text(List.of(value)), group)))
        .otherwise(value);
  }
}
