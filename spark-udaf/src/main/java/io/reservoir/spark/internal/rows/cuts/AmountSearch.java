package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Stable;
import io.reservoir.spark.internal.rows.request.Design;
import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * The search for the keys at which a group's amounts reach some sums. It has up to three steps: the
 * sample's own cut, then its large entries, which are {@linkplain Deal dealt}, and then the cuts at
 * which the small ones fill the parts up.
 */
final class AmountSearch implements Search {
  /** An entry is large beside a part that is less than this many times its amount. */
  private static final int SMALL_IN_A_PART = 50;

  /** But there are never more large ones than this. */
  private static final int MOST_LARGE = 5000;

  private enum Step {
    SAMPLE,
    LARGE,
    PARTS,
    DONE
  }

  private final Quota quota;
  private final Tally entries;
  private final Design design;

  private Step step = Step.SAMPLE;

  // The sums that the step looks for, among so much in all, and what is known of each.
  private List<BigDecimal> targets = List.of();
  private double among;
  private Probe.@Nullable Finding[] findings = {};

  private Probe.Exactly sample;
  private double largestSmall = Double.MAX_VALUE;
  private final Map<Long, Integer> dealt = new TreeMap<>();

  AmountSearch(Quota quota, Tally entries, Design design) {
    this.quota = quota;
    this.entries = entries;
    this.design = design;
    BigDecimal all = entries.amount.toBigDecimal();
    boolean isAll =
        design.leavesAShare()
            || (quota.copies() == 0
                && quota.k() > 0
                && quota.k() >= quota.size()
                && (design.takesAll() || quota.size() < Long.MAX_VALUE));
    sample = isAll ? new Probe.Exactly(Long.MAX_VALUE, all) : new Probe.Exactly(Long.MIN_VALUE);
    if (isAll || quota.sample() == 0) {
      afterTheSample();
    } else {
      lookFor(List.of(quota.amount(quota.sample()).min(all)), all.doubleValue());
    }
  }

  @Override
  public boolean isDone() {
    return step == Step.DONE;
  }

  @Override
  public Probe probe() {
    if (step == Step.LARGE) {
      return Probe.into(
          List.of(new Probe.Within(new Probe.Zone(Long.MIN_VALUE, sample.key()), 0)),
          0,
          new Probe.Amounts(largestSmall, Double.MAX_VALUE));
    }
    List<Probe.Within> open = new ArrayList<>();
    for (int i = 0; i < findings.length; i++) {
      if ((findings[i] == null ? guess(targets.get(i)) : findings[i])
          instanceof Probe.Within within) {
        open.add(within);
      }
    }
    return Probe.into(open, entries.rows, new Probe.Amounts(-1, largestSmall));
  }

  @Override
  public void learn(Probe answered) {
    if (step == Step.LARGE) {
      fillParts(answered.entries());
      return;
    }
    List<Probe.Finding> found = answered.find(targets, entries.rows);
    Arrays.setAll(findings, i -> findings[i] instanceof Probe.Exactly ? findings[i] : found.get(i));
    if (step == Step.SAMPLE && findings[0] instanceof Probe.Exactly cut) {
      sample = cut;
      afterTheSample();
    } else if (step == Step.PARTS) {
      endIfAllAreFound();
    }
  }

  /** Each part is one stretch, and counts as one rank. */
  @Override
  public Found found() {
    long[] parts = LongStream.rangeClosed(1, design.drawnParts()).toArray();
    long[] cuts = Arrays.copyOf(Search.keysOf(findings), parts.length);
    return new Found(
        cuts,
        parts,
        parts,
        dealt.keySet().stream().mapToLong(key -> key).toArray(),
        dealt.values().stream().mapToLong(part -> part).toArray());
  }

  private void afterTheSample() {
    List<BigDecimal> shares = design.shares();
    double smallest =
        Collections.min(shares).doubleValue()
            / shares.stream().mapToDouble(BigDecimal::doubleValue).sum();
    double large =
        sample.reached().doubleValue() * Math.max(smallest / SMALL_IN_A_PART, 1.0 / MOST_LARGE);
    large = Math.max(large, quota.amount(1).doubleValue());
    if (shares.size() > 1 && sample.reached().signum() > 0 && entries.largest > large) {
      largestSmall = large;
      step = Step.LARGE;
    } else {
      fillParts(List.of());
    }
  }

  private void fillParts(List<Probe.Entry> large) {
    Deal deal = new Deal(quota, design, entries.group, sample.reached(), large);
    dealt.putAll(deal.parts);
    step = Step.PARTS;
    double drawnShare = 0.5 + sample.key() * 0x1p-64;
    lookFor(deal.ends, deal.small.doubleValue() / Math.max(drawnShare, Double.MIN_NORMAL));
    double[] byLuck = Stable.ends(design.shares().stream().map(BigDecimal::doubleValue).toList());
    for (int part = 0; part < findings.length; part++) {
      if (part + 1 == findings.length || sample.key() == Long.MIN_VALUE) {
        findings[part] = sample;
      } else if (deal.small.signum()
          == 0) { // What is left counts for nothing, and goes by the shares.
        findings[part] =
            new Probe.Exactly(
                Math.min(sample.key(), Probe.Zone.around(drawnShare * byLuck[part], 0).upTo()));
      } else if (targets.get(part).signum() == 0) {
        findings[part] = new Probe.Exactly(Long.MIN_VALUE);
      }
    }
    endIfAllAreFound();
  }

  private void lookFor(List<BigDecimal> sums, double inAll) {
    targets = sums;
    among = inAll;
    findings = new Probe.Finding[sums.size()];
  }

  private void endIfAllAreFound() {
    step = Arrays.stream(findings).allMatch(Probe.Exactly.class::isInstance) ? Step.DONE : step;
  }

  /**
   * The sum below the share q of all luck has the variance q(1 - q) times the sum of the squares.
   */
  private Probe.Within guess(BigDecimal target) {
    double share = Math.min(1, target.doubleValue() / among);
    double largest = Math.min(entries.largest, largestSmall);
    double band =
        (6 * Math.sqrt(share * (1 - share) * Math.min(entries.squares, largest * among))
                + 20 * largest)
            / among;
    return entries.rows <= Probe.FEW
        ? new Probe.Within(Probe.Zone.ALL, 0)
        : new Probe.Within(
            Probe.Zone.around(share, band), (long) (Math.min(1, 2 * band) * entries.rows));
  }
}
