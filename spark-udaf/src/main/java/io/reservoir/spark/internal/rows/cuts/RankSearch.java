package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Arrivals;
import io.reservoir.core.internal.Keys;
import io.reservoir.spark.internal.rows.request.Design;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * The search for the keys at some ranks of a group.
 *
 * <p>Of n uniform keys, the one at rank qn lies within q ± (6√(q(1 − q)/n) + 20/n), but for a
 * chance near 10⁻⁹. So the first {@link Probe} asks for the keys in that band. Weighted keys follow
 * no one law, so it counts them in a grid between two bounds. Either way, a rank that was missed is
 * then known to lie in one zone, whose keys the next probe fetches if they are few, or else counts
 * in a finer grid.
 */
final class RankSearch implements Search {
  /** Where rows need their ranks, one task sorts so many of a group, or a share of a huge one. */
  private static final long ROWS_OF_A_SORT = 1 << 19;

  private static final int MOST_SORTS = 1024;

  /** In order, and counted from 1. */
  private final long[] ranks;

  private final Tally entries;
  private final Design design;

  /** For each rank what is known, or null before the first probe. */
  private final Probe.@Nullable Finding[] findings;

  private final long[] ends;

  RankSearch(Quota quota, Tally entries, Design design) {
    this.entries = entries;
    this.design = design;
    ends = quota.ends();
    ranks = ranks(quota);
    findings = new Probe.Finding[ranks.length];
    int last = ranks.length - 1;
    boolean isRunnerUp = design.needsRunnerUp() && last >= 0 && ranks[last] > quota.sample();
    if (last >= 0 && ranks[last] == entries.drawable && !design.replace && !isRunnerUp) {
      findings[last] = new Probe.Exactly(Long.MAX_VALUE);
    }
  }

  @Override
  public boolean isDone() {
    return Arrays.stream(findings).allMatch(Probe.Exactly.class::isInstance);
  }

  @Override
  public Found found() {
    return new Found(Search.keysOf(findings), ranks, ends, new long[0], new long[0]);
  }

  @Override
  public Probe probe() {
    List<Probe.Within> open = new ArrayList<>();
    for (int i = 0; i < ranks.length; i++) {
      if ((findings[i] == null ? guess(ranks[i]) : findings[i]) instanceof Probe.Within within) {
        // Arrivals never end, so no grid can cover them.
        open.add(design.replace ? new Probe.Within(within.zone(), 0) : within);
      }
    }
    return Probe.into(open, entries.drawable, Probe.Amounts.NONE);
  }

  @Override
  public void learn(Probe answered) {

    List<Probe.Finding> found = answered.find(ranks, entries.drawable);
    for (int i = 0; i < ranks.length; i++) {
      if (design.replace
          && found.get(i) instanceof Probe.Within missed
          && missed.zone().upTo() == Long.MAX_VALUE) {
        throw new IllegalStateException("too few draws came before the horizon");
      }
      findings[i] = findings[i] instanceof Probe.Exactly ? findings[i] : found.get(i);
    }
  }

  private long[] ranks(Quota quota) {
    long size = quota.sample();
    LongStream.Builder all = LongStream.builder().add(size);
    if (!design.scatters() && !design.isRanked) {
      Arrays.stream(quota.ends()).forEach(all);
    }
    if (design.needsRunnerUp() && size > 0 && size < entries.drawable) {
      all.add(size + 1);
    }
    if (design.needsRanks()) {
      long ranked = design.ranksTheRest() ? entries.drawable : size;
      long step = Math.max(ROWS_OF_A_SORT, ranked / MOST_SORTS);
      LongStream.iterate(step, rank -> rank < ranked, rank -> rank + step).forEach(all);
    }
    return all.build().filter(rank -> rank > 0).sorted().distinct().toArray();
  }

  /** Returns the zone in which a rank all but surely lies. */
  private Probe.Within guess(long rank) {
    double n = (double) entries.drawable;
    double slack = 6 * Math.sqrt((double) rank) + 20;
    double rate = Math.min(entries.weight, Double.MAX_VALUE);
    // By the time t, no more than t × the total weight are expected.
    long early = Keys.ofClock(Math.max(rank - slack, 0x1p-10), rate);
    if (design.replace) {
      return new Probe.Within(
          new Probe.Zone(rank > slack ? early : Long.MIN_VALUE, Arrivals.horizon(rank, rate)), 0);
    } else if (n <= Probe.FEW) {
      return new Probe.Within(Probe.Zone.ALL, 0);
    }
    double share = rank / n;
    double band = 6 * Math.sqrt(share * (1 - share) / n) + 20 / n;
    if (!design.weighted) {
      return new Probe.Within(Probe.Zone.around(share, band), 0);
    }
    // And no fewer than if all were the lightest.
    long late = Keys.ofClock(-Math.log(Math.max(1 - share - band, 1e-3 / n)), entries.lightest);
    return new Probe.Within(
        new Probe.Zone(Math.min(early, late), Math.max(early, late)), entries.drawable);
  }
}
