package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Amount;
import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import java.math.BigDecimal;
import java.math.RoundingMode;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;

/**
 * Deals the large entries of a sample to its parts, from the largest on. Each goes to one of the
 * parts that still have room for it, with chances in proportion to their room, or else to the one
 * with most.
 */
final class Deal {
  /** The part of each large entry, by its key. */
  final Map<Long, Integer> parts = new HashMap<>();

  /** The amount of all other entries. */
  final BigDecimal small;

  /** The sums of those at which the parts end. */
  final List<BigDecimal> ends = new ArrayList<>();

  private final BigDecimal[] room;
  private final BigDecimal[] filled;

  /** Deals a sample of some amount. Its large entries come in the order of their keys. */
  Deal(Quota quota, Design design, long group, BigDecimal amount, List<Probe.Entry> large) {
    long[] asked = quota.ends();
    room = new BigDecimal[design.shares().size()];
    Arrays.setAll(
        room,
        part ->
            quota.amount(
                (part < asked.length ? asked[part] : quota.size())
                    - (part == 0 ? 0 : asked[part - 1])));
    filled = Collections.nCopies(room.length, BigDecimal.ZERO).toArray(BigDecimal[]::new);
    small =
        large.stream()
            .map(entry -> Amount.exactly(entry.amount()))
            .reduce(amount, BigDecimal::subtract);
    List<Probe.Entry> bySize =
        large.stream().sorted(Comparator.comparingDouble(Probe.Entry::amount).reversed()).toList();
    for (Probe.Entry entry : bySize) {
      put(entry, choose(Amount.exactly(entry.amount()), Luck.uniform(Luck.at(entry.key(), -8))));
    }
    BigDecimal least = BigDecimal.valueOf(design.get(Choice.PART_AT_LEAST, 0L));
    BigDecimal[] lacking = serve(least, Allot.served(design, group), bySize);

    // Each part gets what it lacks of its least, and the other small entries go by the room that is
    // left.
    BigDecimal free = Arrays.stream(lacking).reduce(small, BigDecimal::subtract);
    Arrays.setAll(
        room,
        part -> room[part].subtract(filled[part]).subtract(lacking[part]).max(BigDecimal.ZERO));
    BigDecimal allRoom = Arrays.stream(room).reduce(BigDecimal.ZERO, BigDecimal::add);
    BigDecimal roomSoFar = BigDecimal.ZERO;
    BigDecimal lackingSoFar = BigDecimal.ZERO;
    for (int part = 0; part < room.length; part++) {
      roomSoFar = roomSoFar.add(room[part]);
      lackingSoFar = lackingSoFar.add(lacking[part]);
      BigDecimal share =
          allRoom.signum() == 0
              ? BigDecimal.ZERO
              : free.multiply(roomSoFar)
                  .divide(allRoom, Math.max(0, quota.scale()), RoundingMode.FLOOR);
      ends.add(lackingSoFar.add(share));
    }
  }

  private int choose(BigDecimal amount, double luck) {
    double[] left = new double[room.length];
    Arrays.setAll(left, part -> room[part].subtract(filled[part]).doubleValue());
    double enough = Math.min(amount.doubleValue(), Arrays.stream(left).max().orElseThrow());
    // Where none has any room, those that are least overfull have equal chances.
    double[] chances =
        Arrays.stream(left).map(own -> own < enough ? 0 : enough > 0 ? own : 1).toArray();
    double point = luck * Arrays.stream(chances).sum();
    int chosen = 0;
    for (int part = 0; part < chances.length && point >= 0; part++) {
      chosen = chances[part] > 0 ? part : chosen;
      point -= chances[part];
    }
    return chosen;
  }

  private void put(Probe.Entry entry, int part) {
    BigDecimal amount = Amount.exactly(entry.amount());
    Integer before = parts.put(entry.key(), part);
    filled[part] = filled[part].add(amount);
    if (before != null) {
      filled[before] = filled[before].subtract(amount);
    }
  }

  /**
   * Returns what each part is to get of the small entries, to have its least. Where they are too
   * few, it takes large ones from a part that can spare them, or that is served after it.
   */
  private BigDecimal[] serve(BigDecimal least, int[] served, List<Probe.Entry> bySize) {
    BigDecimal[] lacking =
        Collections.nCopies(room.length, BigDecimal.ZERO).toArray(BigDecimal[]::new);
    BigDecimal left = small;
    BitSet isServed = new BitSet();
    for (int part : served) {
      for (int i = bySize.size() - 1; i >= 0 && filled[part].add(left).compareTo(least) < 0; i--) {
        Probe.Entry entry = bySize.get(i);
        int owner = Objects.requireNonNull(parts.get(entry.key()));
        BigDecimal without =
            filled[owner].add(lacking[owner]).subtract(Amount.exactly(entry.amount()));
        if (owner != part && (!isServed.get(owner) || without.compareTo(least) >= 0)) {
          put(entry, part);
        }
      }
      lacking[part] = least.subtract(filled[part]).max(BigDecimal.ZERO).min(left);
      left = left.subtract(lacking[part]);
      isServed.set(part);
    }
    return lacking;
  }
}
