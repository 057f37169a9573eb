package io.reservoir.spark.internal.rows.request;

import java.util.List;
import java.util.Optional;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.Attribute;

/**
 * What the columns of a sample's input are for. First come those that it keeps.
 *
 * @param choices for each further column, the choice that it serves. That of the order is the row's
 *     place in the input, and a unit is an id.
 * @param isPacked whether the one kept column has whole records
 */
public record Roles(int kept, List<Choice> choices, boolean isPacked) {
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
}
