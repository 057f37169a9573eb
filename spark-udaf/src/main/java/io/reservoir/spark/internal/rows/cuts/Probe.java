package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Amount;
import io.reservoir.core.internal.KeyedReservoir;
import io.reservoir.core.internal.Keys;
import java.math.BigDecimal;
import java.nio.LongBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.function.IntToLongFunction;
import java.util.stream.IntStream;
import java.util.stream.LongStream;

/**
 * A question to a group's keys: how many lie in each of some zones, and in a few of those, which.
 * Zone i has the keys above bound i - 1 and up to bound i. Keys beyond the last bound are of no
 * interest. With a measure, it asks for their amounts too.
 */
final class Probe {
  /** A group of so few keys sends them all. */
  static final int FEW = 64;

  private static final int MOST_STEPS = 256;

  /** Below this, so few keys are of interest that it pays to expect none. */
  static final long AN_EIGHTH_OF_LUCK = Long.MIN_VALUE / 4 * 3;

  private final long[] bounds;

  /** 1 for each zone whose keys are wanted. */
  private final long[] wanted;

  private final Amounts amounts;
  private final long gate;

  // The answer.
  private final long[] counts;
  private final Amount[] sums;
  private final Words keys = new Words();
  private final Words keyAmounts = new Words();

  /** The keys above one and up to another. */
  record Zone(long above, long upTo) {
    static final Zone ALL = new Zone(Long.MIN_VALUE, Long.MAX_VALUE);

    /** Returns the luck around a share of all. The casts stop at the ends of the range. */
    static Zone around(double share, double band) {
      return new Zone(
          (long) ((share - band - 0.5) * 0x1p64), (long) ((share + band - 0.5) * 0x1p64));
    }
  }

  /** Asks only about the entries whose amounts are above one number and up to another. */
  record Amounts(double above, double upTo) {
    /** For a sample without a measure. */
    static final Amounts NONE = new Amounts(0, 0);

    static final Amounts ALL = new Amounts(-1, Double.MAX_VALUE);
  }

  /** Where a cut lies. */
  sealed interface Finding {}

  /** At a key. With a measure, the amounts up to it have reached a sum. */
  record Exactly(long key, BigDecimal reached) implements Finding {
    Exactly(long key) {
      this(key, BigDecimal.ZERO);
    }
  }

  /** In a zone with about so many keys. */
  record Within(Zone zone, long keys) implements Finding {}

  record Entry(long key, double amount) {}

  /**
   * Asks for the keys in those zones that have few, of so many in all, and for a grid of counts in
   * the others.
   */
  static Probe into(List<Within> open, long all, Amounts amounts) {
    double root = Math.sqrt((double) all);
    List<Zone> kept = new ArrayList<>();
    LongStream.Builder borders = LongStream.builder();
    for (Within within : open) {
      Zone zone = within.zone;
      boolean hasFew = within.keys <= FEW + 16 * root;
      int steps = hasFew ? 1 : (int) Math.max(8, Math.min(MOST_STEPS, root / 2));
      long step = Long.divideUnsigned(zone.upTo - zone.above, steps);
      IntStream.range(0, steps).forEach(i -> borders.add(zone.above + i * step));
      borders.add(zone.upTo);
      kept.addAll(hasFew ? List.of(zone) : List.of());
    }
    long[] bounds = borders.build().sorted().distinct().toArray();
    long[] wanted = new long[bounds.length];
    for (Zone zone : kept) {
      Arrays.fill(wanted, zoneOf(zone.above, bounds) + 1, zoneOf(zone.upTo, bounds) + 1, 1);
    }
    return new Probe(bounds, wanted, amounts);
  }

  private Probe(long[] bounds, long[] wanted, Amounts amounts) {
    this.bounds = bounds;
    this.wanted = wanted;
    this.amounts = amounts;
    counts = new long[bounds.length];
    sums = new Amount[amounts.equals(Amounts.NONE) ? 0 : bounds.length];
    Arrays.setAll(sums, zone -> new Amount());
    gate = isEmpty() ? 0 : Keys.gateOf(lastKey());
  }

  /** Returns the first zone that a key fits, or else the number of bounds. */
  static int zoneOf(long key, long[] bounds) {
    // Where a sample is small, nearly every key lies beyond it, which is easy to predict.
    if (bounds.length > 0
        && bounds[bounds.length - 1] < AN_EIGHTH_OF_LUCK
        && key > bounds[bounds.length - 1]) {
      return bounds.length;
    }
    int zone = 0;
    int left = bounds.length;
    for (; left > 4; left -= left / 2) { // Random keys defeat branch prediction, so only count.
      zone += key > bounds[zone + left / 2 - 1] ? left / 2 : 0;
    }
    int end = zone + left;
    for (int at = zone; at < end; at++) {
      zone += key > bounds[at] ? 1 : 0;
    }
    return zone;
  }

  /** Returns the last key of interest. */
  long lastKey() {
    return isEmpty() ? Long.MIN_VALUE : bounds[bounds.length - 1];
  }

  boolean isEmpty() {
    return bounds.length == 0;
  }

  /**
   * Returns false only if a weighted key is sure to be of no interest, which spares its logarithm.
   */
  boolean mayWant(long luck, double weight) {
    return KeyedReservoir.mayAdmit(gate, luck, weight);
  }

  /** Takes a key, and returns whether it was of interest. */
  boolean offer(long key) {
    int zone = zoneOf(key, bounds);
    if (zone == bounds.length) {
      return false;
    }
    counts[zone]++;
    if (wanted[zone] != 0) {
      keys.add(key);
    }
    return true;
  }

  void offer(long key, double amount) {
    if (amount > amounts.above && amount <= amounts.upTo && offer(key)) {
      int zone = zoneOf(key, bounds);
      sums[zone].add(amount);
      if (wanted[zone] != 0) {
        keyAmounts.addReal(amount);
      }
    }
  }

  void writeQuestion(Words to) {
    to.addArray(bounds).addArray(wanted).addReal(amounts.above).addReal(amounts.upTo);
  }

  static Probe readQuestion(LongBuffer from) {
    return new Probe(
        Words.array(from), Words.array(from), new Amounts(Words.real(from), Words.real(from)));
  }

  void writeAnswer(Words to) {
    to.addArray(counts).addArray(keys.toArray()).addArray(keyAmounts.toArray());
    Arrays.stream(sums).forEach(sum -> sum.write(to::add));
  }

  void readAnswer(LongBuffer from) {
    long[] more = Words.array(from);
    Arrays.setAll(counts, zone -> counts[zone] + more[zone]);
    keys.addAll(Words.array(from));
    keyAmounts.addAll(Words.array(from));
    for (Amount sum : sums) {
      sum.read(from);
    }
  }

  int keysFound() {
    return keys.size();
  }

  /** Returns the keys that were found, with their amounts and in order. */
  List<Entry> entries() {
    long[] found = keys.toArray();
    long[] bits = keyAmounts.toArray();
    return IntStream.range(0, found.length)
        .mapToObj(i -> new Entry(found[i], Double.longBitsToDouble(bits[i])))
        .sorted(Comparator.comparingLong(Entry::key))
        .toList();
  }

  /** Returns where each of some ranks lies, counted from 1 and among so many keys in all. */
  List<Finding> find(long[] ranks, long all) {
    long[] sorted = keys.toArray();
    Arrays.sort(sorted);
    List<Finding> found = new ArrayList<>();
    for (long rank : ranks) {
      long before = 0;
      int zone = 0;
      for (; zone < bounds.length && before + counts[zone] < rank; zone++) {
        before += counts[zone];
      }
      found.add(
          isKept(zone)
              ? new Exactly(
                  untied(
                      keptBefore(zone) + (int) (rank - before) - 1,
                      sorted.length,
                      at -> sorted[at]))
              : within(zone, all));
    }
    return found;
  }

  /** Returns where the amounts reach each of some sums above 0, among so many keys in all. */
  List<Finding> find(List<BigDecimal> targets, long all) {
    List<Entry> sorted = entries();
    List<Finding> found = new ArrayList<>();
    for (BigDecimal target : targets) {
      BigDecimal sum = BigDecimal.ZERO;
      int zone = 0;
      for (;
          zone < bounds.length && sum.add(sums[zone].toBigDecimal()).compareTo(target) < 0;
          zone++) {
        sum = sum.add(sums[zone].toBigDecimal());
      }
      int at = keptBefore(zone);
      while (isKept(zone) && sum.compareTo(target) < 0) {
        sum = sum.add(Amount.exactly(sorted.get(at++).amount));
      }
      found.add(
          isKept(zone) && target.signum() > 0
              ? new Exactly(untied(at - 1, sorted.size(), i -> sorted.get(i).key), sum)
              : within(zone, all));
    }
    return found;
  }

  private boolean isKept(int zone) {
    return zone < bounds.length && wanted[zone] != 0;
  }

  private int keptBefore(int zone) {
    return (int)
        IntStream.range(0, zone).mapToLong(before -> wanted[before] * counts[before]).sum();
  }

  private Within within(int zone, long all) {
    long above = zone == 0 ? Long.MIN_VALUE : bounds[zone - 1];
    return zone == bounds.length
        ? new Within(new Zone(above, Long.MAX_VALUE), all - Arrays.stream(counts).sum())
        : new Within(new Zone(above, bounds[zone]), counts[zone]);
  }

  private static long untied(int at, int keys, IntToLongFunction sorted) {
    if (at + 1 < keys && sorted.applyAsLong(at + 1) == sorted.applyAsLong(at)) {
      throw new IllegalArgumentException(
          "two rows have the same 64-bit key just where a part ends. Use another seed");
    }
    return sorted.applyAsLong(at);
  }
}
