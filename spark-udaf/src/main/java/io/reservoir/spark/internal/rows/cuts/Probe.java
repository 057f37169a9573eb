package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.KeyedReservoir;
import io.reservoir.core.internal.Keys;
import java.nio.LongBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.stream.LongStream;

/**
 * A question to a group's keys: how many lie in each of some zones, and in a few of those, which.
 * Zone i has the keys above bound i - 1 and up to bound i. Keys beyond the last bound are of no
 * interest.
 */
final class Probe {
  private final long[] bounds;

  /** 1 for each zone whose keys are wanted. */
  private final long[] wanted;

  private final long gate;
  private final long[] counts;
  private final Words keys = new Words();

  /** The keys above one and up to another. */
  record Zone(long above, long upTo) {
    boolean holds(long key) {
      return above < key && key <= upTo;
    }
  }

  /** Asks for the keys in some zones, and for counts between those and some more bounds. */
  static Probe of(List<Zone> kept, LongStream moreBounds) {
    long[] bounds =
        LongStream.concat(
                moreBounds,
                kept.stream().flatMapToLong(zone -> LongStream.of(zone.above, zone.upTo)))
            .sorted()
            .distinct()
            .toArray();
    return new Probe(
        bounds,
        Arrays.stream(bounds)
            .map(bound -> kept.stream().anyMatch(zone -> zone.holds(bound)) ? 1 : 0)
            .toArray());
  }

  private Probe(long[] bounds, long[] wanted) {
    this.bounds = bounds;
    this.wanted = wanted;
    counts = new long[bounds.length];
    gate = isEmpty() ? 0 : Keys.gateOf(bounds[bounds.length - 1]);
  }

  /** Returns the first zone that a key fits, or else the number of bounds. */
  static int zoneOf(long key, long[] bounds) {
    if (bounds.length > 8) {
      int found = Arrays.binarySearch(bounds, key);
      return found < 0 ? -found - 1 : found;
    }
    int zone = 0;
    for (long bound : bounds) { // Random keys defeat branch prediction, so only count.
      zone += key > bound ? 1 : 0;
    }
    return zone;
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

  void writeQuestion(Words to) {
    to.addArray(bounds).addArray(wanted);
  }

  static Probe readQuestion(LongBuffer from) {
    return new Probe(Words.array(from), Words.array(from));
  }

  void writeAnswer(Words to) {
    to.addArray(counts).addArray(keys.toArray());
  }

  void readAnswer(LongBuffer from) {
    long[] more = Words.array(from);
    Arrays.setAll(counts, zone -> counts[zone] + more[zone]);
    Arrays.stream(Words.array(from)).forEach(keys::add);
  }

  int keysFound() {
    return keys.size();
  }

  /** Where the key of a rank lies. */
  sealed interface Finding {}

  record Exactly(long key) implements Finding {}

  /** In a zone with so many keys, or beyond the last bound, among all that are left. */
  record Within(Zone zone, long keys) implements Finding {}

  /** Returns where each of some ranks lies, counted from 1 and among so many keys in all. */
  List<Finding> find(long[] ranks, long all) {
    long[] sorted = keys.toArray();
    Arrays.sort(sorted);
    return Arrays.stream(ranks).mapToObj(rank -> find(rank, all, sorted)).toList();
  }

  private Finding find(long rank, long all, long[] sorted) {
    long before = 0;
    int keptBefore = 0;
    int zone = 0;
    for (; zone < bounds.length && before + counts[zone] < rank; zone++) {
      before += counts[zone];
      keptBefore += (int) (wanted[zone] * counts[zone]);
    }
    long above = zone == 0 ? Long.MIN_VALUE : bounds[zone - 1];
    if (zone == bounds.length) {
      return new Within(new Zone(above, Long.MAX_VALUE), all - before);
    } else if (wanted[zone] == 0) {
      return new Within(new Zone(above, bounds[zone]), counts[zone]);
    }
    int at = keptBefore + (int) (rank - before) - 1;
    if (at + 1 < sorted.length && sorted[at + 1] == sorted[at]) {
      throw new IllegalArgumentException(
          "two rows have the same 64-bit key just where a part ends. Use another seed");
    }
    return new Exactly(sorted[at]);
  }
}
