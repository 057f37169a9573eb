package io.reservoir.spark;

import io.reservoir.spark.internal.rows.RowSamples;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.RowRequest;
import io.reservoir.spark.internal.rows.request.Term;
import java.util.Map;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.jspecify.annotations.Nullable;

/**
 * Samples a DataFrame's rows: an exact number of each group, with the input's schema.
 *
 * <pre>{@code
 * RowSampler.perGroup(100).by("country").seed(42).sample(events)
 * }</pre>
 *
 * <p>Each option returns a changed copy. A sample may be of any size. Its rows come in no promised
 * order unless one is asked for. The sampler adds Reservoir to the DataFrame's session if it is not
 * there.
 */
public final class RowSampler {
  private static final RowSampler NO_CHOICES =
      new RowSampler(RowRequest.empty(RowSampler::spelled));

  private final RowRequest request;

  private RowSampler(RowRequest request) {
    this.request = request;
  }

  /** Draws k rows of each group, or of the whole input if there are no groups. */
  public static RowSampler perGroup(long k) {
    return NO_CHOICES.with(Choice.K, k);
  }

  /** Draws as many rows as a column says, which must have one value in each group. */
  public static RowSampler perGroup(Column k) {
    return NO_CHOICES.with(Choice.K, Term.of(k));
  }

  /** Draws this many rows in all, shared in proportion to the groups' sizes. */
  public static RowSampler total(long rows) {
    return NO_CHOICES.with(Choice.TOTAL, rows);
  }

  /** Draws this many rows in all, shared equally. What a group cannot fill goes to the others. */
  public static RowSampler totalSharedEqually(long rows) {
    return total(rows).with(Choice.ALLOCATE, "equal");
  }

  /** Draws from each group as many rows as the smallest has. */
  public static RowSampler balanced() {
    return NO_CHOICES.with(Choice.BALANCE, true);
  }

  /** Draws a share, from 0 to 1, of each group and of the whole. Every row has just that chance. */
  public static RowSampler fraction(double share) {
    return NO_CHOICES.with(Choice.FRACTION, share);
  }

  /** Draws the share that a column says, which must have one value in each group. */
  public static RowSampler fraction(Column share) {
    return NO_CHOICES.with(Choice.FRACTION, Term.of(share));
  }

  /**
   * Shares a {@link #total} in proportion to an expression over each group's keys and aggregates,
   * such as {@code sqrt(count(*))}.
   */
  public RowSampler share(Column share) {
    return with(Choice.SHARE, Term.of(share));
  }

  /**
   * Gives each row an amount, such as its tokens. Sizes, bounds and shares then count amounts, and
   * a group's rows are taken until their sum reaches its size.
   */
  public RowSampler measure(Column amount) {
    return with(Choice.MEASURE, Term.of(amount));
  }

  /**
   * Lets a size k pass its group's n. Each row comes k / n times, and the remainder is a sample.
   */
  public RowSampler upsampled() {
    return with(Choice.UPSAMPLE, true);
  }

  /**
   * Makes whether a unit is drawn, and its part, depend on the seed, the unit and the shares alone:
   * not on the table or the release. Sizes are then not exact. It needs a seed and a unit.
   */
  public RowSampler stable() {
    return with(Choice.STABLE, true);
  }

  /** Gives each part of a split at least this much of each group, and the larger parts first. */
  public RowSampler partAtLeast(long rows) {
    return with(Choice.PART_AT_LEAST, rows);
  }

  /** Groups by columns. A name is taken as it stands, or else as a path such as {@code a.b}. */
  public RowSampler by(String... names) {
    return with(Choice.BY, names.length == 0 ? null : Term.ofNames(names));
  }

  /** Groups by expressions. */
  public RowSampler by(Column... keys) {
    return with(Choice.BY, keys.length == 0 ? null : Term.of(keys));
  }

  /** Gives each group at least this many rows, or all that it has. For a fraction or a total. */
  public RowSampler atLeast(long rows) {
    return with(Choice.AT_LEAST, rows);
  }

  /** Gives each group at most this many rows. For a fraction or a total. */
  public RowSampler atMost(long rows) {
    return with(Choice.AT_MOST, rows);
  }

  /** Counts and draws units, such as patients, and gives every row of each that is drawn. */
  public RowSampler unit(String... names) {
    return with(Choice.UNIT, names.length == 0 ? null : Term.ofNames(names));
  }

  /** Counts and draws the units that expressions tell. */
  public RowSampler unit(Column... columns) {
    return with(Choice.UNIT, columns.length == 0 ? null : Term.of(columns));
  }

  /** Makes the sample repeatable: for the same partitions, or with an id, for the same rows. */
  public RowSampler seed(long seed) {
    return with(Choice.SEED, seed);
  }

  /** Makes each draw pick among the remaining rows in proportion to a number. */
  public RowSampler weight(Column weight) {
    return with(Choice.WEIGHT, Term.of(weight));
  }

  /** Makes the sample depend on seed and ids alone. Rows that share an id count once. */
  public RowSampler id(Column id) {
    return with(Choice.ID, Term.of(id));
  }

  /** Makes each group's sample exactly k independent draws. Not with an id, units or parts. */
  public RowSampler withReplacement() {
    return with(Choice.REPLACE, true);
  }

  /**
   * Adds a column p, such that the sample's sum of x / p is an unbiased estimate of the sum of x.
   */
  public RowSampler probability(String column) {
    return with(Choice.PROBABILITY, column);
  }

  /** Gives the rows of each part in a uniformly random order, with the groups mixed. */
  public RowSampler shuffled() {
    return with(Choice.ORDER, "random");
  }

  /** Gives the rows in the order in which they were read. */
  public RowSampler inInputOrder() {
    return with(Choice.ORDER, "input");
  }

  /** Returns the sampled rows. Nothing runs until an action does. */
  public Dataset<Row> sample(Dataset<?> input) {
    ReservoirFunctions.register(input.sparkSession());
    return RowSamples.of(request, input);
  }

  /**
   * Returns the sample in disjoint parts, each with its share of every group and of the whole,
   * rounded down or up. A row's chance to land in a part is that part's share.
   *
   * <p>The parts are one draw, which the first action on any of them makes.
   *
   * @param shares each part's name and share; shares that do not add up to 1 are scaled
   */
  public Map<String, Dataset<Row>> split(Dataset<?> input, Map<String, Double> shares) {
    return with(Choice.SPLIT, shares).parts(input);
  }

  /**
   * Returns those parts, and one more with every row that was not drawn.
   *
   * @param shares if there are none, the drawn rows are one part, named "sample". After {@code
   *     fraction(1)}, shares that add up to less than 1 are fractions of the input.
   */
  public Map<String, Dataset<Row>> split(
      Dataset<?> input, Map<String, Double> shares, String restName) {
    // The whole is how this class says that no size is given.
    boolean hasNoSize =
        !shares.isEmpty()
            && request.get(Choice.FRACTION, 0.0) == 1
            && !request.has(Choice.AT_LEAST)
            && !request.has(Choice.AT_MOST);
    return (hasNoSize ? with(Choice.FRACTION, null) : this)
        .with(Choice.SPLIT, shares.isEmpty() ? null : shares)
        .with(Choice.REST, restName)
        .parts(input);
  }

  /**
   * Returns the sample with a last column that names each row's part. Nothing runs until an action
   * does.
   */
  public Dataset<Row> assign(Dataset<?> input, Map<String, Double> shares, String column) {
    return with(Choice.SPLIT, shares).with(Choice.SPLIT_COLUMN, column).sample(input);
  }

  private Map<String, Dataset<Row>> parts(Dataset<?> input) {
    ReservoirFunctions.register(input.sparkSession());
    return RowSamples.parts(request, input);
  }

  private RowSampler with(Choice choice, @Nullable Object value) {
    return new RowSampler(request.with(choice, value));
  }

  private static String spelled(Choice choice) {
    return switch (choice) {
      case BALANCE -> "balanced";
      case AT_LEAST -> "atLeast";
      case AT_MOST -> "atMost";
      case UPSAMPLE -> "upsampled";
      case PART_AT_LEAST -> "partAtLeast";
      case REPLACE -> "withReplacement";
      case SPLIT_COLUMN -> "assign";
      default -> choice.spelled();
    };
  }
}
