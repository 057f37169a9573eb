package io.reservoir.spark.internal.rows.request;

import static java.util.stream.Collectors.joining;

import io.reservoir.spark.internal.catalyst.Scala;
import java.math.BigDecimal;
import java.util.Arrays;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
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
              Choice.STABLE,
              "a stable sample knows nothing of the other units, and so has no exact size",
              Choice.K,
              Choice.TOTAL,
              Choice.BALANCE,
              Choice.ALLOCATE,
              Choice.SHARE,
              Choice.AT_LEAST,
              Choice.AT_MOST,
              Choice.PART_AT_LEAST,
              Choice.MEASURE),
          new Exclusion(
              Choice.STABLE,
              "a stable sample goes by its seed and unit alone",
              Choice.ID,
              Choice.WEIGHT,
              Choice.REPLACE,
              Choice.UPSAMPLE),
          new Exclusion(
              Choice.REPLACE, "a sample by id cannot be drawn with replacement", Choice.ID),
          new Exclusion(
              Choice.REPLACE, "a sample of units cannot be drawn with replacement", Choice.UNIT),
          new Exclusion(
              Choice.REPLACE,
              "draws that repeat rows leave no rest that adds up to the input",
              Choice.REST),
          new Exclusion(
              Choice.REPLACE,
              "a sample with replacement cannot be split, as one row could land in two splits",
              Choice.SPLIT),
          new Exclusion(Choice.UNIT, "a unit is its own id", Choice.ID),
          new Exclusion(Choice.PROBABILITY, "a row that was not drawn has none", Choice.REST),
          new Exclusion(Choice.SHARE, "each says how the total is shared", Choice.ALLOCATE),
          new Exclusion(
              Choice.MEASURE,
              "it takes rows in a uniformly random order, each once",
              Choice.WEIGHT,
              Choice.REPLACE),
          new Exclusion(
              Choice.MEASURE, "a row's chance then depends on all the amounts", Choice.PROBABILITY),
          new Exclusion(
              Choice.UPSAMPLE, "it repeats all rows alike", Choice.REPLACE, Choice.WEIGHT),
          new Exclusion(
              Choice.UPSAMPLE,
              "copies of one row could land in two parts. Split first",
              Choice.SPLIT,
              Choice.REST));

  private record Exclusion(Choice one, String why, List<Choice> others) {
    Exclusion(Choice one, String why, Choice... others) {
      this(one, why, List.of(others));
    }
  }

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

  /** Returns what the shares leave for the rest where no size is given. That may be 0 or less. */
  public Optional<BigDecimal> leftForTheRest() {
    return has(Choice.SPLIT) && has(Choice.REST) && SIZES.stream().noneMatch(this::has)
        ? Optional.of(
            shares().values().stream()
                .map(BigDecimal::valueOf)
                .reduce(BigDecimal.ONE, BigDecimal::subtract))
        : Optional.empty();
  }

  /** Fails unless the choices go together, as far as can be told without the input. */
  public void check() {
    choices.forEach(
        (choice, value) ->
            choice
                .unmet(value, has(Choice.UPSAMPLE))
                .ifPresent(
                    wanted ->
                        fail(
                            "%s must be %s, but got %s",
                            choice, wanted, value.equals("") ? "none" : value)));
    for (Exclusion pair : EXCLUSIONS) {
      for (Choice other : pair.others) {
        if (has(pair.one) && has(other)) {
          fail("%s cannot be combined with %s: %s", pair.one, other, pair.why);
        }
      }
    }
    long sizes = SIZES.stream().filter(this::has).count();
    if (sizes > 1 || (sizes == 0 && !has(Choice.SPLIT) && !has(Choice.ORDER))) {
      fail(
          "give exactly one of %s, %s, %s and %s. With %s or %s, none means every row",
          Scala.concat(SIZES, List.of(Choice.SPLIT, Choice.ORDER)).toArray());
    }
    needs(Choice.ALLOCATE, Choice.TOTAL);
    needs(Choice.AT_LEAST, Choice.FRACTION, Choice.TOTAL);
    needs(Choice.AT_MOST, Choice.FRACTION, Choice.TOTAL);
    needs(Choice.SPLIT_COLUMN, Choice.SPLIT, Choice.REST);
    needs(Choice.SHARE, Choice.TOTAL);
    needs(Choice.PART_AT_LEAST, Choice.SPLIT);
    if (has(Choice.STABLE) && !(has(Choice.SEED) && has(Choice.UNIT))) {
      fail(
          "%s needs %s and %s, which alone decide what becomes of a row",
          Choice.STABLE, Choice.SEED, Choice.UNIT);
    } else if (has(Choice.STABLE)
        && has(Choice.BY) != (choices.get(Choice.FRACTION) instanceof Term)) {
      fail(
          "with %s, give both %s and an expression for %s, or neither. It knows no groups but by their fractions",
          Choice.STABLE, Choice.BY, Choice.FRACTION);
    } else if (has(Choice.BALANCE) && !has(Choice.BY)) {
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
  public Map<String, Double> shares() {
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
