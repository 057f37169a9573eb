package io.reservoir.testkit;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.function.LongFunction;
import java.util.function.UnaryOperator;
import java.util.stream.LongStream;
import org.apache.commons.math3.special.Gamma;

/**
 * The exact probability of each outcome, where an outcome is a list of the items 0 to n - 1.
 *
 * <p>Every check proves its own power: the same number of trials from a sampler that is biased on
 * purpose must fail it.
 */
public final class Law {
  /** A fair sampler fails one check in a million. */
  public static final double SIGNIFICANCE = 1e-6;

  private final Map<List<Integer>, Double> chances;
  private final UnaryOperator<List<Integer>> view;

  private Law(Map<List<Integer>, Double> chances, UnaryOperator<List<Integer>> view) {
    this.chances = chances;
    this.view = view;
  }

  /** Every ordered choice of k of n items is equally likely, and so every subset. */
  public static Law uniform(int n, int k) {
    return successive(k, ones(n));
  }

  /** Each of k draws picks among the remaining items in proportion to weight. */
  public static Law successive(int k, double... weights) {
    return drawn(k, weights, false);
  }

  /** Each of k draws picks among all items in proportion to weight. */
  public static Law independent(int k, double... weights) {
    return drawn(k, weights, true);
  }

  public static double[] ones(int n) {
    double[] ones = new double[n];
    Arrays.fill(ones, 1);
    return ones;
  }

  /** Returns the law of the subsets, whatever their order. */
  public Law unordered() {
    UnaryOperator<List<Integer>> sorted = outcome -> outcome.stream().sorted().toList();
    Map<List<Integer>, Double> subsets = new HashMap<>();
    chances.forEach((outcome, chance) -> subsets.merge(sorted.apply(outcome), chance, Double::sum));
    return new Law(subsets, sorted);
  }

  /** Returns the chance that an item is in the outcome. */
  public double inclusion(int item) {
    return chances.entrySet().stream()
        .filter(entry -> entry.getKey().contains(item))
        .mapToDouble(Map.Entry::getValue)
        .sum();
  }

  /** Runs a sampler with the seeds 0 to {@code trials - 1}. */
  public static List<List<Integer>> trials(int trials, LongFunction<List<Integer>> sampler) {
    return LongStream.range(0, trials).mapToObj(sampler).toList();
  }

  public void check(List<List<Integer>> outcomes) {
    assertThat(pValue(outcomes)).as("p-value").isGreaterThan(SIGNIFICANCE);
    assertThat(pValue(biased(outcomes))).as("p-value with a bias").isLessThan(SIGNIFICANCE);
  }

  public void checkRejects(List<List<Integer>> outcomes) {
    assertThat(pValue(outcomes)).as("p-value of a faulty sampler").isLessThan(SIGNIFICANCE);
  }

  /** Pearson's chi-square test over all outcomes. An impossible outcome gives 0. */
  private double pValue(List<List<Integer>> outcomes) {
    Map<List<Integer>, Integer> seen = new HashMap<>();
    outcomes.forEach(outcome -> seen.merge(view.apply(outcome), 1, Integer::sum));
    if (!chances.keySet().containsAll(seen.keySet())) {
      return 0;
    }
    double statistic = 0;
    for (var entry : chances.entrySet()) {
      double expected = entry.getValue() * outcomes.size();
      assertThat(expected).as("expected count of %s", entry.getKey()).isGreaterThan(5);
      statistic += Math.pow(seen.getOrDefault(entry.getKey(), 0) - expected, 2) / expected;
    }
    return Gamma.regularizedGammaQ((chances.size() - 1) / 2.0, statistic / 2);
  }

  /** A sampler that, four times in ten, draws once more if it does not like the first item. */
  private static List<List<Integer>> biased(List<List<Integer>> fair) {
    Random random = new Random(1);
    return fair.stream()
        .map(
            outcome ->
                outcome.get(0) % 2 == 0 && random.nextInt(10) < 4
                    ? fair.get(random.nextInt(fair.size()))
                    : outcome)
        .toList();
  }

  private static Law drawn(int k, double[] weights, boolean replace) {
    Map<List<Integer>, Double> chances = Map.of(List.of(), 1.0);
    for (int draw = 0; draw < k; draw++) {
      Map<List<Integer>, Double> longer = new HashMap<>();
      chances.forEach(
          (before, chance) -> {
            double[] left = weights.clone();
            before.stream().filter(item -> !replace).forEach(item -> left[item] = 0);
            double total = Arrays.stream(left).sum();
            for (int item = 0; item < left.length; item++) {
              if (left[item] > 0) {
                List<Integer> outcome = new ArrayList<>(before);
                outcome.add(item);
                longer.put(outcome, chance * left[item] / total);
              }
            }
          });
      chances = longer;
    }
    return new Law(chances, UnaryOperator.identity());
  }
}
