package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Arrivals;
import io.reservoir.core.internal.Keys;
import io.reservoir.spark.internal.rows.request.Design;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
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
final class Search {
  /** A group of so few keys sends them all. */
  private static final int FEW = 64;

  private static final int MOST_ZONES = 256;

  /** Where rows need their ranks, one task sorts so many of a group, or a share of a huge one. */
  private static final long ROWS_OF_A_SORT = 1 << 21;

  private static final int MOST_SORTS = 1024;

  private static final Probe.Zone ALL = new Probe.Zone(Long.MIN_VALUE, Long.MAX_VALUE);

  /** In order, and counted from 1. */
  final long[] ranks;

  private final Tally entries;
  private final Design design;

  /** For each rank what is known, or null before the first probe. */
  private final Probe.@Nullable Finding[] findings;

  long keysMoved;

  Search(Quota quota, Tally entries, Design design) {
    this.entries = entries;
    this.design = design;
    ranks = ranks(quota);
    findings = new Probe.Finding[ranks.length];
    int last = ranks.length - 1;
    boolean isRunnerUp = design.needsRunnerUp() && last >= 0 && ranks[last] > quota.size();
    if (last >= 0 && ranks[last] == entries.drawable && !design.replace && !isRunnerUp) {
      findings[last] = new Probe.Exactly(Long.MAX_VALUE);
    }
  }

  /** Returns about the most keys that so many rows send for so many cuts. */
  static long mostKeys(long rows, int cuts) {
    return Math.min(rows, cuts * (FEW + 6 * (long) Math.sqrt((double) rows)));
  }

  boolean isDone() {
    return Arrays.stream(findings).allMatch(Probe.Exactly.class::isInstance);
  }

  /** Returns the key at each rank, once the search is done. */
  long[] cuts() {
    return Arrays.stream(findings)
        .mapToLong(found -> ((Probe.Exactly) Objects.requireNonNull(found)).key())
        .toArray();
  }

  /** Returns the next question, which is empty once the search is done. */
  Probe probe() {
    List<Probe.Zone> kept = new ArrayList<>();
    LongStream.Builder grids = LongStream.builder();
    double root = Math.sqrt((double) entries.drawable);
    for (int i = 0; i < ranks.length; i++) {
      Probe.Finding known = findings[i];
      Probe.Within zone =
          known == null ? guess(ranks[i]) : known instanceof Probe.Within within ? within : null;
      if (zone != null && (zone.keys() <= FEW + 16 * root || design.replace)) {
        kept.add(zone.zone());
      } else if (zone != null) {
        addGrid(zone.zone(), (int) Math.max(8, Math.min(MOST_ZONES, root / 2)), grids);
      }
    }
    return Probe.of(kept, grids.build());
  }

  /** Takes the probe that {@link #probe} gave, with the answers of all chunks. */
  void learn(Probe answered) {
    keysMoved += answered.keysFound();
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
    long size = quota.size();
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
    } else if (n <= FEW) {
      return new Probe.Within(ALL, 0);
    }
    double share = rank / n;
    double band = 6 * Math.sqrt(share * (1 - share) / n) + 20 / n;
    if (!design.weighted) {
      return new Probe.Within(new Probe.Zone(luckAt(share - band), luckAt(share + band)), 0);
    }
    // And no fewer than if all were the lightest.
    long late = Keys.ofClock(-Math.log(Math.max(1 - share - band, 1e-3 / n)), entries.lightest);
    return new Probe.Within(
        new Probe.Zone(Math.min(early, late), Math.max(early, late)), entries.drawable);
  }

  /** The cast stops at the ends of the range. */
  private static long luckAt(double share) {
    return (long) ((share - 0.5) * 0x1p64);
  }

  private static void addGrid(Probe.Zone zone, int steps, LongStream.Builder bounds) {
    long step = Long.divideUnsigned(zone.upTo() - zone.above(), steps);
    for (int i = 0; i < steps; i++) {
      bounds.add(zone.above() + i * step);
    }
    bounds.add(zone.upTo());
  }
}
