package io.reservoir.core.internal;

import java.util.Comparator;
import org.jspecify.annotations.Nullable;

/**
 * The state behind every sampler: of all entries offered, it keeps the k with the smallest keys.
 * The caller supplies each entry's luck.
 *
 * <p>The k smallest of a union are among the k smallest of its parts. So a merge is exact, and its
 * result depends on the entries alone, never on their order or on how they were divided.
 *
 * <p>There is no heap. Entries that pass the bar are appended, and when the slack is used up one
 * selection cuts the list back to k and lowers the bar. That is O(1) for each entry, amortised, and
 * touches memory in order. The bar is thus a little generous between cuts, which costs time only.
 */
public final class KeyedReservoir<T> extends Entries<T> {
  /** The k of a reservoir that takes its k from the first row, and has seen none. */
  public static final int UNKNOWN_K = -1;

  private int k;
  private long count;
  private long bar = Long.MAX_VALUE;

  /** Creates an empty reservoir, where {@code itemOrder} settles ties between equal keys. */
  public KeyedReservoir(Rules rules, int k, Comparator<? super T> itemOrder) {
    super(rules, itemOrder);
    this.k = k == UNKNOWN_K ? k : Rules.checkK(k);
  }

  public int k() {
    return k;
  }

  /** Returns the rows that went in, as reported to {@link #addToCount}. */
  public long count() {
    return count;
  }

  public void addToCount(long rows) {
    if (rows > Long.MAX_VALUE - count) {
      throw new IllegalArgumentException("the row count does not fit 64 bits");
    }
    count += rows;
  }

  /** Returns the largest key that may still enter the sample. */
  public long bar() {
    return bar;
  }

  /** Takes the k that a row states for its group, which must be the k of the rows before it. */
  public void requireK(long stated) {
    if (stated != k || k == UNKNOWN_K) {
      int checked = Rules.checkK(stated);
      if (k != UNKNOWN_K) {
        throw varyingK(Math.min(k, checked), Math.max(k, checked));
      }
      k = checked;
    }
  }

  /** Returns the error for a group whose rows state two values of k. */
  private static IllegalArgumentException varyingK(long least, long most) {
    return new IllegalArgumentException(
        "k must have one value in each group, but one group has both " + least + " and " + most);
  }

  /**
   * Returns the bar in the form that {@link #mayAdmit(long, long, double)} reads, so that a caller
   * can keep it in its own table and reject most rows without touching this object.
   */
  public long gate() {
    return rules.weighted() ? Keys.gateOf(bar) : bar;
  }

  /** Returns false only if a weighted entry is sure to miss. Exp(1) exceeds its uniform number. */
  public static boolean mayAdmit(long gate, long luck, double weight) {
    return Luck.uniform(luck) <= weight * Double.longBitsToDouble(gate);
  }

  /** Returns false only if the entry is sure to miss, so that its item need not be built. */
  public boolean mayAdmit(long luck, double weight) {
    return rules.weighted() ? mayAdmit(gate(), luck, weight) : luck <= bar;
  }

  /** Offers an entry. Its item is {@code bits} if the rules say inline, or else {@code item}. */
  public void offer(long luck, double weight, long bits, @Nullable T item) {
    offer(rules.weighted() ? Keys.of(luck, weight) : luck, luck, weight, bits, item);
  }

  private void offer(long key, long luck, double weight, long bits, @Nullable T item) {
    if (key <= bar) {
      if (size() == capacity()) {
        makeRoom();
      }
      append(key, luck, weight, bits, item);
    }
  }

  /** Adds the rows of another reservoir, which stays as it is. The smaller k holds for both. */
  public void merge(KeyedReservoir<T> other) {
    if (other == this) {
      throw new IllegalArgumentException("a reservoir cannot be merged with itself");
    }
    if (!rules.equals(other.rules)) {
      throw new IllegalArgumentException(
          "a sample that is %s cannot be merged with one that is %s"
              .formatted(rules.describe(), other.rules.describe()));
    }
    addToCount(other.count);
    if (k == UNKNOWN_K || (other.k != UNKNOWN_K && other.k < k)) {
      k = other.k;
    }
    expect(other.size());
    for (int i = 0; i < other.size(); i++) {
      offer(other.key(i), other.luck(i), other.weight(i), other.bits(i), other.item(i));
    }
  }

  /** Makes room in one step for entries that are about to be offered. */
  public void expect(int entries) {
    if (capacity() == 0 && entries > 0) {
      resize(Math.min(entries, limit()));
    }
  }

  /** Returns a reservoir with the same entries, which shares their items. */
  public KeyedReservoir<T> copy() {
    KeyedReservoir<T> copy = new KeyedReservoir<>(rules, k, itemOrder);
    copy.merge(this);
    return copy;
  }

  /** Drops the slack, leaving the entries that count in no particular order. */
  public void trim() {
    sortAndCut(kept() - 1);
  }

  /** Drops the slack and sorts: first the sample, in the order of its draws, then any runner-up. */
  public void sort() {
    sortAndCut(0);
  }

  /** Returns how many entries form the sample, after {@link #trim} or {@link #sort}. */
  public int sampleSize() {
    return Math.min(size(), Math.max(k, 0));
  }

  /** Returns whether, after {@link #sort}, one row is held twice: same luck and same item. */
  public boolean holdsARowTwice() {
    for (int i = 1; i < size(); i++) {
      if (compare(i - 1, i) == 0) {
        return true;
      }
    }
    return false;
  }

  private int kept() {
    return Math.max(k, 0) + (rules.estimating() ? 1 : 0);
  }

  private int limit() {
    return kept() + Math.max(kept() / 2, Math.min(kept() + 1, 16));
  }

  private void makeRoom() {
    // Repeated ids are dropped before the list grows, so that memory follows the distinct ids.
    if (size() >= limit() || rules.byId()) {
      trim();
    }
    if (size() * 2 >= capacity() && capacity() < limit()) {
      // Few steps at first, where a copy costs more than the bytes that it saves.
      resize(Math.min(limit(), capacity() == 0 ? 4 : Math.max(24, capacity() * 2)));
    }
  }

  /** Keeps the entries that count, of which those from {@code firstSorted} on are in order. */
  private void sortAndCut(int firstSorted) {
    if (rules.byId()) {
      dropRepeatedIds();
    }
    sortPlaces(firstSorted, kept());
    if (size() >= kept() && k != UNKNOWN_K) {
      truncate(kept());
      bar = size() == 0 ? Long.MIN_VALUE : key(size() - 1);
    }
  }

  /** Keeps, of the entries with one luck, the one that sorts first. */
  private void dropRepeatedIds() {
    int[] places = new int[Integer.highestOneBit(size()) * 4]; // By luck, and counted from 1.
    int distinct = 0;
    for (int i = 0; i < size(); i++) {
      int slot = Long.hashCode(luck(i)) & (places.length - 1);
      while (places[slot] != 0 && luck(places[slot] - 1) != luck(i)) {
        slot = (slot + 1) & (places.length - 1);
      }
      if (places[slot] == 0) {
        swap(distinct, i);
        places[slot] = ++distinct;
      } else if (compare(i, places[slot] - 1) < 0) {
        swap(i, places[slot] - 1);
      }
    }
    truncate(distinct);
  }
}
