package io.reservoir.spark.internal.plan;

import java.util.Arrays;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.unsafe.Platform;

/**
 * A hash table from a key's bytes to its group's record. The records lie end to end in one array,
 * each a header, a fixed number of words for the caller, and the key. A row that is rejected thus
 * touches one slot and one record, and no object.
 *
 * <p>Keys that Spark holds equal may differ in their bytes, as under a collation. They get a record
 * each, and Spark's final step, which does know equality, merges their states.
 */
final class GroupIndex {
  private static final int INITIAL_SLOTS = 1 << 10;

  private final long[] blank;

  /** Each is 0, or the position of a record's first word for the caller. */
  private int[] slots = new int[INITIAL_SLOTS];

  private int shift = Long.SIZE - Integer.numberOfTrailingZeros(INITIAL_SLOTS);
  private long[] words = new long[INITIAL_SLOTS];
  private int end;
  private int groups;

  /** Creates a table whose new records start as a copy of {@code blank}. */
  GroupIndex(long[] blank) {
    this.blank = blank;
  }

  /** Returns all records. The array is replaced as it grows. */
  long[] words() {
    return words;
  }

  int groups() {
    return groups;
  }

  /** Returns the bytes held. */
  long footprint() {
    return 4L * slots.length + 8L * words.length;
  }

  /** Returns the position of a key's record, or -1. */
  int find(UnsafeRow key) {
    Object base = key.getBaseObject();
    long offset = key.getBaseOffset();
    int length = key.getSizeInBytes() >>> 3;
    int mask = slots.length - 1;
    for (int slot = home(base, offset, length); ; slot = (slot + 1) & mask) {
      int record = slots[slot];
      if (record == 0) {
        return -1;
      } else if (holds(record, base, offset, length)) {
        return record;
      }
    }
  }

  /** Adds a record for a key that has none, and returns its position. */
  int add(UnsafeRow key) {
    int length = key.getSizeInBytes() >>> 3;
    int record = end + 1;
    end = record + blank.length + length;
    if (end > words.length) {
      words = Arrays.copyOf(words, Math.max(end, words.length + (words.length >> 1)));
    }
    words[record - 1] = (long) groups++ << 32 | length;
    System.arraycopy(blank, 0, words, record, blank.length);
    key.writeToMemory(words, address(record + blank.length));
    // Few groups get a sparse table, in which a probe seldom takes a second, mispredicted step.
    if (groups > slots.length >> (slots.length < 1 << 16 ? 4 : 2)) {
      slots = new int[slots.length * 2];
      shift--;
      for (int each = first(); each != -1; each = after(each)) {
        link(each);
      }
    } else {
      link(record);
    }
    return record;
  }

  /** Returns the number of a record's group, counted from 0 in order of arrival. */
  int group(int record) {
    return (int) (words[record - 1] >>> 32);
  }

  /** Returns the first record, or -1. */
  int first() {
    return end == 0 ? -1 : 1;
  }

  /** Returns the next record, or -1. */
  int after(int record) {
    int next = record + blank.length + keyLength(record);
    return next == end ? -1 : next + 1;
  }

  void pointToKey(int record, UnsafeRow key) {
    key.pointTo(words, address(record + blank.length), keyLength(record) << 3);
  }

  static long address(int word) {
    return Platform.LONG_ARRAY_OFFSET + 8L * word;
  }

  private int keyLength(int record) {
    return (int) words[record - 1];
  }

  private void link(int record) {
    int slot = home(words, address(record + blank.length), keyLength(record));
    while (slots[slot] != 0) {
      slot = (slot + 1) & (slots.length - 1);
    }
    slots[slot] = record;
  }

  private int home(Object base, long offset, int length) {
    long hash = 0;
    for (int i = 0; i < length; i++) {
      hash =
          (Long.rotateLeft(hash, 29) ^ Platform.getLong(base, offset + 8L * i))
              * 0x9e3779b97f4a7c15L;
    }
    return (int) (((hash ^ (hash >>> 32)) * 0xbf58476d1ce4e5b9L) >>> shift);
  }

  private boolean holds(int record, Object base, long offset, int length) {
    if (keyLength(record) != length) {
      return false;
    }
    for (int i = 0, at = record + blank.length; i < length; i++) {
      if (words[at + i] != Platform.getLong(base, offset + 8L * i)) {
        return false;
      }
    }
    return true;
  }
}
