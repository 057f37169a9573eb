package io.reservoir.spark.internal.rows.request;

import io.reservoir.core.internal.Ids;
import io.reservoir.core.internal.Luck;
import io.reservoir.core.internal.Rules;
import io.reservoir.spark.internal.catalyst.Scala;
import java.io.Serializable;
import java.math.BigDecimal;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.OptionalDouble;
import java.util.TreeMap;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.apache.spark.network.util.JavaUtils;
import org.jspecify.annotations.Nullable;

/** The constants of a checked request, and what follows from them. Tasks get a copy. */
public final class Design implements Serializable {
  public static final String FUNCTION = "reservoir_rows";
  public static final String ONE_ROW_BYTES = "spark.reservoir.rows.maxSampleBytesInOneRow";

  private static final long serialVersionUID = 1;

  /** How a group's k is found. */
  public enum Size {
    CONSTANT,
    COLUMN,
    PROPORTIONAL,
    EQUAL,
    SHARED,
    BALANCED,
    FRACTION
  }

  /** Stands for columns, which the plan holds. */
  private enum Given {
    COLUMNS
  }

  public final Size size;

  /** The k or the total, where that is a number. */
  public final long rows;

  public final long seed;

  /** Whether luck comes from an id or a unit, and not from a row's place. */
  public final boolean byId;

  /** Whether the rows know their ranks already, so that no key is needed. */
  public final boolean isRanked;

  public final boolean grouped;

  /** The hash of the one group of a sample that has no keys. */
  public final long onlyGroup;

  /** Whether each row states its group's k or fraction. */
  public final boolean isStated;

  public final boolean weighted;
  public final boolean replace;
  public final boolean measured;
  public final boolean upsampled;

  /** The share of the input that small shares leave for the rest, or 0. */
  private final BigDecimal leftOver;

  /** The largest k whose sample fits one Spark row with ease. */
  public final long mostInOneRow;

  /** The shares by their names, in whose order the parts follow each other in a sample. */
  private final TreeMap<String, Double> shares;

  private final EnumMap<Choice, Object> constants = new EnumMap<>(Choice.class);

  private Design(Map<Choice, Object> choices, long mostInOneRow, boolean isRanked) {
    this.isRanked = isRanked;
    choices.forEach(
        (choice, value) -> constants.put(choice, value instanceof Term ? Given.COLUMNS : value));
    this.mostInOneRow = mostInOneRow;
    shares = new TreeMap<>(request().shares());
    constants.computeIfPresent(Choice.SPLIT, (same, any) -> shares);
    rows = get(Choice.K, get(Choice.TOTAL, Long.MAX_VALUE));
    seed = get(Choice.SEED, 0L);
    byId = has(Choice.ID) || has(Choice.UNIT);
    weighted = has(Choice.WEIGHT);
    replace = has(Choice.REPLACE);
    measured = has(Choice.MEASURE);
    upsampled = has(Choice.UPSAMPLE);
    // Thirds and sevenths miss 1 by a hair.
    leftOver =
        request()
            .leftForTheRest()
            .filter(left -> left.doubleValue() > 1e-12)
            .orElse(BigDecimal.ZERO);
    size = size();
    grouped = has(Choice.BY);
    onlyGroup = Ids.start(groupSeed());
    isStated = size == Size.COLUMN || constants.get(Choice.FRACTION) == Given.COLUMNS;
  }

  public static Design of(RowRequest request, Source source) {
    String setting = source.rows().sparkSession().conf().get(ONE_ROW_BYTES, "16m");
    long rowBytes = 32L + 8L * source.like().size() + source.like().defaultSize();
    return of(request, Math.min(Rules.MAX_K, JavaUtils.byteStringAsBytes(setting) / rowBytes));
  }

  public static Design of(RowRequest request, long mostInOneRow) {
    return new Design(request.choices(), mostInOneRow, false);
  }

  public Design withSeed(long newSeed) {
    return new Design(request().with(Choice.SEED, newSeed).choices(), mostInOneRow, isRanked);
  }

  /** Returns the design that only splits a sample which this one has drawn in one pass. */
  public Design splitOfDrawn() {
    Map<Choice, Object> kept = new EnumMap<>(constants);
    kept.keySet().retainAll(List.of(Choice.SEED, Choice.BY, Choice.SPLIT, Choice.PART_AT_LEAST));
    return new Design(kept, mostInOneRow, true);
  }

  public boolean has(Choice choice) {
    return constants.containsKey(choice);
  }

  public <T> T get(Choice choice, T otherwise) {
    return request().get(choice, otherwise);
  }

  /** Returns the names of the parts by their numbers, with the rest last, or none. */
  public List<String> parts() {
    return request().parts();
  }

  /** Returns the number of parts that are drawn. A sample that is not split is one. */
  public int drawnParts() {
    return Math.max(1, shares.size());
  }

  /** Returns the shares of the drawn parts, and last the rest's, if they leave it one. */
  public List<BigDecimal> shares() {
    List<BigDecimal> drawn =
        shares.isEmpty()
            ? List.of(BigDecimal.ONE)
            : shares.values().stream().map(BigDecimal::valueOf).toList();
    return leavesAShare() ? Scala.concat(drawn, List.of(leftOver)) : drawn;
  }

  /** Returns whether the rest is cut from the whole input as one more part. */
  public boolean leavesAShare() {
    return leftOver.signum() > 0;
  }

  /** Returns the fraction that is drawn, where that is a constant. */
  public double fraction() {
    return get(Choice.FRACTION, BigDecimal.ONE.subtract(leftOver).doubleValue());
  }

  /** Returns the seed of the groups' hashes. */
  public long groupSeed() {
    return Luck.at(seed, -1);
  }

  /** Returns whether the draw needs anything of a row but its place. */
  public boolean hasKeys() {
    return grouped || byId || weighted || measured || isStated;
  }

  /** Returns whether a row's key is the luck of its place, and so known before the row is read. */
  public boolean isKeyedByPlace() {
    return !hasKeys() && !replace;
  }

  public boolean isTotal() {
    return size == Size.PROPORTIONAL || size == Size.EQUAL || size == Size.SHARED;
  }

  public boolean takesAll() {
    return size == Size.CONSTANT && rows == Long.MAX_VALUE && !leavesAShare();
  }

  public boolean isShuffled() {
    return get(Choice.ORDER, "").equals("random");
  }

  public boolean isInInputOrder() {
    return get(Choice.ORDER, "").equals("input");
  }

  /** Returns whether {@code reservoir_sample} can draw it, which takes one pass. */
  public boolean fitsOnePass() {
    return size == Size.CONSTANT
        && rows <= mostInOneRow
        && !measured
        && !upsampled
        && !has(Choice.UNIT)
        && !has(Choice.REST)
        && !(has(Choice.PROBABILITY) && (weighted || byId));
  }

  /** Returns whether a probability needs the key of the first row that missed. */
  public boolean needsRunnerUp() {
    return has(Choice.PROBABILITY) && weighted && !replace;
  }

  /** Returns whether parts go by scattered ranks, as the heavy rows would else fill the first. */
  public boolean scatters() {
    return weighted && shares.size() > 1;
  }

  /** Returns whether each drawn row has to know its rank in its group. */
  public boolean needsRanks() {
    return scatters() || (isShuffled() && !measured && !upsampled);
  }

  /** Returns whether a shuffle goes by the ranks of the rest too. That of ids goes by place. */
  public boolean ranksTheRest() {
    return isShuffled() && needsRanks() && has(Choice.REST) && !byId;
  }

  /**
   * Returns whether the rows of a group with this k are numbered apart from those of smaller ones,
   * and under a seed of their own. Nothing needs that but the seeded samples that users have.
   */
  public boolean numbersApart(long k) {
    return k > mostInOneRow && size != Size.CONSTANT && !has(Choice.REST) && !needsRunnerUp();
  }

  /**
   * Returns about how many of so many rows come out, unless that depends on the groups or units.
   */
  public OptionalDouble estimate(double input) {
    if (has(Choice.REST) || takesAll()) {
      return OptionalDouble.of(input);
    } else if (size == Size.FRACTION && !isStated && !has(Choice.AT_LEAST)) {
      return OptionalDouble.of(input * get(Choice.FRACTION, 1.0));
    } else if (!has(Choice.UNIT)
        && !measured
        && (isTotal() || (size == Size.CONSTANT && !grouped))) {
      return OptionalDouble.of((double) rows);
    }
    return OptionalDouble.empty();
  }

  /** Returns the choices as SQL spells them, with the text of their columns. */
  public String describe(Function<Choice, String> columns) {
    return constants.entrySet().stream()
        .map(
            each ->
                each.getKey().spelled()
                    + " => "
                    + (each.getValue() == Given.COLUMNS
                        ? columns.apply(each.getKey())
                        : each.getValue()))
        .collect(Collectors.joining(", "));
  }

  @Override
  public boolean equals(@Nullable Object other) {
    return other instanceof Design design
        && constants.equals(design.constants)
        && mostInOneRow == design.mostInOneRow;
  }

  @Override
  public int hashCode() {
    return Long.hashCode(seed);
  }

  private RowRequest request() {
    return new RowRequest(constants, Choice::spelled);
  }

  private Size size() {
    boolean bounded = has(Choice.AT_LEAST) || has(Choice.AT_MOST);
    if (has(Choice.BALANCE)) {
      return Size.BALANCED;
    } else if (has(Choice.SHARE)) {
      return Size.SHARED;
    } else if (has(Choice.TOTAL) && (has(Choice.BY) || bounded)) {
      return get(Choice.ALLOCATE, "").equals("equal") ? Size.EQUAL : Size.PROPORTIONAL;
    } else if (!has(Choice.K)
        && !has(Choice.TOTAL)
        && (get(Choice.FRACTION, 1.0) != 1
            || constants.get(Choice.FRACTION) == Given.COLUMNS
            || bounded
            || replace)) {
      return Size.FRACTION;
    }
    return constants.get(Choice.K) == Given.COLUMNS ? Size.COLUMN : Size.CONSTANT;
  }
}
