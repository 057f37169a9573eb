package io.reservoir.core.internal;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.withinPercentage;

import org.apache.commons.math3.special.Gamma;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The ends of the ranges, which no random trial reaches. */
class LuckTest {
  @Test
  void theBestAndWorstLuckGiveFiniteTimesInOrder() {
    assertThat(Luck.uniform(Long.MIN_VALUE)).isPositive();
    assertThat(Luck.exponential(Long.MAX_VALUE)).isFinite();
    assertThat(Keys.of(Long.MIN_VALUE, 1)).isLessThan(Keys.of(Long.MIN_VALUE + 2, 1));
    assertThat(Keys.of(0, 1)).isLessThan(Keys.of(Long.MAX_VALUE, 1));
  }

  @ParameterizedTest
  @ValueSource(longs = {1, 10, 150, 10_000, 10_000_000})
  void kArrivalsComeBeforeTheHorizon(long k) {
    double expected = Keys.exposure(Arrivals.horizon(k, 1e-200), 1e-200);
    double chanceOfFewerThanK = Gamma.regularizedGammaQ((double) k, expected);
    assertThat(chanceOfFewerThanK).isLessThan(1e-30);
    assertThat(expected).isLessThan(1.2 * k + 300);
    assertThat(Keys.exposure(Arrivals.horizon(k, 3), 3))
        .isCloseTo(expected, withinPercentage(1e-9));
  }
}
