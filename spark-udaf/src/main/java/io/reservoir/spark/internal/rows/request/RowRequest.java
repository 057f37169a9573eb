package io.reservoir.spark.internal.rows.request;

import static java.util.stream.Collectors.joining;

import io.reservoir.spark.internal.catalyst.Scala;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.Function;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.jspecify.annotations.Nullable;

/**
 * The one description of a row sample, which each front end only spells. It checks itself.
 *
 * @param spelling a choice's name in the front end, for messages
 */
public record RowRequest(Map<Choice, Object> choices, Function<Choice, String> spelling) {
  /** The part that is drawn, where there is a rest but no split. */
  static final String SAMPLE = "sample";

  private static final List<Choice> SIZES =
      List.of(Choice.K, Choice.TOTAL, Choice.BALANCE, Choice.FRACTION);

  private static final List<Exclusion> EXCLUSIONS =
      List.of(
          new Exclusion(
              Choice.REPLACE, Choice.ID, "a sample by id cannot be drawn with replacement"),
          new Exclusion(
              Choice.REPLACE, Choice.UNIT, "a sample of units cannot be drawn with replacement"),
          new Exclusion(
              Choice.REPLACE,
              Choice.REST,
              "draws that repeat rows leave no rest that adds up to the input"),
          new Exclusion(
              Choice.REPLACE,
              Choice.SPLIT,
              "a sample with replacement cannot be split, as one row could land in two splits"),
          new Exclusion(Choice.UNIT, Choice.ID, "a unit is its own id"),
          new Exclusion(Choice.PROBABILITY, Choice.REST, "a row that was not drawn has none"));

  private record Exclusion(Choice one, Choice other, String why) {}

  public static RowRequest empty(Function<Choice, String> spelling) {
    return new RowRequest(Map.of(), spelling);
  }

  /** Returns a changed copy. Null and false leave a choice out. */
  public RowRequest with(Choice choice, @Nullable Object value) {
    Map<Choice, Object> changed = new EnumMap<>(Choice.class);
    changed.putAll(choices);
    changed.compute(choice, (same, old) -> Boolean.FALSE.equals(value) ? null : value);
    return new RowRequest(changed, spelling);
  }

  public boolean has(Choice choice) {
    return choices.containsKey(choice);
  }

  /** Returns a choice's value, or another if it has none of that class. */
  public <T> T get(Choice choice, T otherwise) {
    @SuppressWarnings("unchecked")
    T value = (T) choices.get(choice);
    return otherwise.getClass().isInstance(value) ? Objects.requireNonNull(value) : otherwise;
  }

  /** Returns the names of the parts in the user's order, with the rest last, or none. */
  public List<String> parts() {
    return Scala.concat(
        List.copyOf(shares().keySet()),
        has(Choice.REST) ? List.of(get(Choice.REST, "")) : List.of());
  }

  /** Fails unless the choices go together, as far as can be told without the input. */
  public void check() {
    choices.forEach(
        (choice, value) ->
            choice
                .unmet(value)
                .ifPresent(
                    wanted ->
                        fail(
                            "%s must be %s, but got %s",
                            choice, wanted, value.equals("") ? "none" : value)));
    long sizes = SIZES.stream().filter(this::has).count();
    if (sizes > 1 || (sizes == 0 && !has(Choice.SPLIT) && !has(Choice.ORDER))) {
      fail(
          "give exactly one of %s, %s, %s and %s. With %s or %s, none means every row",
          Scala.concat(SIZES, List.of(Choice.SPLIT, Choice.ORDER)).toArray());
    }
    for (Exclusion pair : EXCLUSIONS) {
      if (has(pair.one) && has(pair.other)) {
        fail("%s cannot be combined with %s: %s", pair.one, pair.other, pair.why);
      }
    }
    needs(Choice.ALLOCATE, Choice.TOTAL);
    needs(Choice.AT_LEAST, Choice.FRACTION, Choice.TOTAL);
    needs(Choice.AT_MOST, Choice.FRACTION, Choice.TOTAL);
    needs(Choice.SPLIT_COLUMN, Choice.SPLIT, Choice.REST);
    if (has(Choice.BALANCE) && !has(Choice.BY)) {
      fail("%s needs %s: the columns to group by", Choice.BALANCE, Choice.BY);
    } else if (get(Choice.AT_LEAST, 0L) > get(Choice.AT_MOST, Long.MAX_VALUE)) {
      fail(
          "%s is %s, which is more than %s, %s",
          Choice.AT_LEAST, get(Choice.AT_LEAST, 0L), Choice.AT_MOST, get(Choice.AT_MOST, 0L));
    } else if (has(Choice.PROBABILITY) && get(Choice.K, 1L) == 0) {
      fail(
          "%s cannot be combined with a %s of 0: an estimate would miss every row",
          Choice.PROBABILITY, Choice.K);
    } else if (has(Choice.SPLIT) && shares().isEmpty()) {
      fail("%s needs at least one name and share", Choice.SPLIT);
    } else if (has(Choice.REST) && shares().containsKey(get(Choice.REST, ""))) {
      fail("%s and another part are both named %s", Choice.REST, get(Choice.REST, ""));
    }
    shares()
        .forEach(
            (name, share) -> {
              if (!(share > 0 && Double.isFinite(share))) {
                fail("the share of %s must be more than 0, but got %s", name, share);
              }
            });
  }

  /** Fails unless the choices go together, and the columns that they add are not among some. */
  public void checkBeside(String... columns) {
    check();
    Set<String> taken = new TreeSet<>(String.CASE_INSENSITIVE_ORDER);
    taken.addAll(List.of(columns));
    for (Choice added : List.of(Choice.PROBABILITY, Choice.SPLIT_COLUMN)) {
      if (has(added) && !taken.add(get(added, ""))) {
        fail("%s: there is a column named %s already", added, get(added, ""));
      }
    }
  }

  @SuppressWarnings("unchecked")
  Map<String, Double> shares() {
    return (Map<String, Double>)
        choices.getOrDefault(Choice.SPLIT, has(Choice.REST) ? Map.of(SAMPLE, 1.0) : Map.of());
  }

  /** Returns a choice's columns, or none. */
  public List<Column> columns(Choice choice, Dataset<?> input) {
    return choices.get(choice) instanceof Term term ? term.in(input) : List.of();
  }

  private void needs(Choice choice, Choice... any) {
    if (has(choice) && Arrays.stream(any).noneMatch(this::has)) {
      fail("%s goes with %s", choice, Arrays.stream(any).map(spelling).collect(joining(" or ")));
    }
  }

  private void fail(String format, Object... parts) {
    throw new IllegalArgumentException(
        format.formatted(
            Arrays.stream(parts)
                .map(part -> part instanceof Choice choice ? spelling.apply(choice) : part)
                .toArray()));
  }
}
