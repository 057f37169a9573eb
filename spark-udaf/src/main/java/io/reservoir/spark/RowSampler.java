package io.reservoir.spark;

import static org.apache.spark.sql.functions.col;

import io.reservoir.spark.internal.rows.Drawn;
import io.reservoir.spark.internal.rows.RowRequest;
import io.reservoir.spark.internal.rows.RowSpec;
import java.util.Arrays;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.Stream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.jspecify.annotations.Nullable;

/**
 * Samples a DataFrame's rows: exactly min(k, n) of each group, with the input's schema.
 *
 * <pre>{@code
 * RowSampler.perGroup(100).by("country").seed(42).sample(events)
 * }</pre>
 *
 * <p>The options are those of {@code reservoir_sample}, and each returns a changed copy. A sample
 * may be of any size. Its rows come in no promised order. The sampler adds Reservoir to the
 * DataFrame's session if it is not there.
 */
public final class RowSampler {
  private final RowRequest request;

  private RowSampler(RowRequest request) {
    this.request = request;
  }

  private static RowSampler of(RowSpec.Size size, long rows, @Nullable Column k) {
    return new RowSampler(new RowRequest(size, rows, k, List.of(), null, null, null, false));
  }

  /** Draws k rows of each group, or of the whole input if there are no groups. */
  public static RowSampler perGroup(long k) {
    return of(RowSpec.Size.CONSTANT, k, null);
  }

  /** Draws as many rows as a column says, which must have one value in each group. */
  public static RowSampler perGroup(Column k) {
    return of(RowSpec.Size.COLUMN, 0, k);
  }

  /** Draws this many rows in all, shared in proportion to the groups' sizes. */
  public static RowSampler total(long rows) {
    return of(RowSpec.Size.PROPORTIONAL, rows, null);
  }

  /** Draws this many rows in all, shared equally. What a group cannot fill goes to the others. */
  public static RowSampler totalSharedEqually(long rows) {
    return of(RowSpec.Size.EQUAL, rows, null);
  }

  /** Draws from each group as many rows as the smallest has. */
  public static RowSampler balanced() {
    return of(RowSpec.Size.BALANCED, 0, null);
  }

  /** Groups by columns. A name is taken as it stands, or else as a path such as {@code a.b}. */
  public RowSampler by(String... names) {
    return groupedBy(
        Arrays.stream(names)
            .map(name -> input -> RowRequest.named(input, name).orElseGet(() -> col(name))));
  }

  /** Groups by expressions. */
  public RowSampler by(Column... keys) {
    return groupedBy(Arrays.stream(keys).map(key -> input -> key));
  }

  /** Makes the sample repeatable: for the same partitions, or with an id, for the same rows. */
  public RowSampler seed(long seed) {
    return with(request.keys(), seed, request.weight(), request.id(), request.replace());
  }

  /** Makes each draw pick among the remaining rows in proportion to a number. */
  public RowSampler weight(Column weight) {
    return with(request.keys(), request.seed(), weight, request.id(), request.replace());
  }

  /** Makes the sample depend on seed and ids alone. Rows that share an id count once. */
  public RowSampler id(Column id) {
    return with(request.keys(), request.seed(), request.weight(), id, request.replace());
  }

  /** Makes each group's sample exactly k independent draws. Not with an id, nor for splits. */
  public RowSampler withReplacement() {
    return with(request.keys(), request.seed(), request.weight(), request.id(), true);
  }

  /** Returns the sampled rows. Nothing runs until an action does. */
  public Dataset<Row> sample(Dataset<?> input) {
    return draw(input).rows();
  }

  /**
   * Returns the sample in disjoint parts, each with its share of every group and of the whole,
   * rounded down or up. A row's chance to land in a part is that part's share.
   *
   * <p>Without an id, this runs the sample at once and keeps it on the executors, because a second
   * read of the input could give the rows in another order, and the parts would then overlap.
   *
   * @param shares each part's name and share; shares that do not add up to 1 are scaled
   */
  public Map<String, Dataset<Row>> split(Dataset<?> input, Map<String, Double> shares) {
    Drawn.checkShares(shares, request.replace());
    Drawn planned = draw(input).split(shares);
    Drawn fixed = request.id() != null ? planned : planned.with(planned.table().localCheckpoint());
    Map<String, Dataset<Row>> parts = new LinkedHashMap<>();
    shares.keySet().forEach(name -> parts.put(name, fixed.only(name).rows()));
    return Collections.unmodifiableMap(parts);
  }

  private Drawn draw(Dataset<?> input) {
    ReservoirFunctions.register(input.sparkSession());
    return request.draw(input);
  }

  private RowSampler groupedBy(Stream<Function<Dataset<?>, Column>> keys) {
    return with(keys.toList(), request.seed(), request.weight(), request.id(), request.replace());
  }

  private RowSampler with(
      List<Function<Dataset<?>, Column>> keys,
      @Nullable Long seed,
      @Nullable Column weight,
      @Nullable Column id,
      boolean replace) {
    return new RowSampler(
        new RowRequest(
            request.size(), request.rows(), request.k(), keys, seed, weight, id, replace));
  }
}
