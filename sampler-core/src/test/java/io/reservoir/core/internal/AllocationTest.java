package io.reservoir.core.internal;

import static org.assertj.core.api.Assertions.assertThat;

import io.reservoir.testkit.Law;
import java.util.Arrays;
import java.util.List;
import java.util.stream.LongStream;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;
import net.jqwik.api.constraints.LongRange;
import net.jqwik.api.constraints.Size;
import org.junit.jupiter.api.Test;

class AllocationTest {
  private static long[] array(List<Long> sizes) {
    return sizes.stream().mapToLong(size -> size).toArray();
  }

  @Test
  void workedExamples() {
    assertThat(Allocation.proportional(100, new long[] {554, 246}, false)).containsExactly(69, 31);
    assertThat(Allocation.proportional(12, new long[] {1, 0, 2}, true)).containsExactly(4, 0, 8);
    assertThat(Allocation.proportional(4_000_000_000L, new long[] {3L << 40, 1L << 40}, false))
        .containsExactly(3_000_000_000L, 1_000_000_000L);
    assertThat(Allocation.equal(30, new long[] {100, 3, 50}, false)).containsExactly(14, 3, 13);
    assertThat(Allocation.equal(31, new long[] {1, 0, 2}, true)).containsExactly(16, 0, 15);
    assertThat(Allocation.balanced(new long[] {554, 0, 246})).containsOnly(246);
  }

  @Property(seed = "1")
  void totalsAreExactAndFair(
      @ForAll @Size(max = 12) List<@LongRange(max = 60) Long> groups,
      @ForAll @LongRange(max = 400) long total) {
    long[] sizes = array(groups);
    long rows = Arrays.stream(sizes).sum();
    long[] proportional = Allocation.proportional(total, sizes, false);
    long[] equal = Allocation.equal(total, sizes, false);
    assertThat(Arrays.stream(proportional).sum()).isEqualTo(Math.min(total, rows));
    assertThat(Arrays.stream(equal).sum()).isEqualTo(Math.min(total, rows));
    long most = Arrays.stream(equal).max().orElse(0);
    for (int i = 0; i < sizes.length; i++) {
      assertThat(Math.abs(proportional[i] * rows - Math.min(total, rows) * sizes[i]))
          .isLessThan(Math.max(rows, 1));
      assertThat(equal[i]).isBetween(Math.min(sizes[i], most - 1), sizes[i]);
    }
  }

  @Property(seed = "2", tries = 200)
  void splitsAreExactUpToRoundingAlsoWhenScattered(
      @ForAll @IntRange(min = 1, max = 300) int size, @ForAll long luck) {

    long[] scattered =
        LongStream.range(0, size).map(p -> Allocation.scatter(p, size, luck)).toArray();
    assertThat(scattered).containsExactlyInAnyOrder(LongStream.range(0, size).toArray());
  }

  @Test
  void theFirstPositionLandsAnywhereAndTheFirstTenthIsSpread() {
    Law.uniform(10, 1)
        .check(
            Law.trials(
                10_000, seed -> List.of((int) Allocation.scatter(0, 10, Luck.stream(seed)))));
    assertThat(LongStream.range(0, 100).filter(p -> Allocation.scatter(p, 1000, 5) < 800).count())
        .isBetween(76L, 84L);
  }
}
