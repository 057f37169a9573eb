package io.reservoir.spark.internal.plan;

import java.util.Arrays;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.unsafe.Platform;

/**
 * A hash table from a key's bytes to its group's record: a few words for the caller. The record
 * lies in the table's slot, after a header and the key, so a row that is rejected costs one cache
 * miss. Keys of varying length lie in a second array, and their slots say where.
 *
 * <p>Keys that Spark holds equal may differ in their bytes, as under a collation. They get a record
 * each, and Spark's final step, which does know equality, merges their states.
 */
final class GroupIndex {
  /** The {@code keyWords} of keys whose length varies. */
  static final int VARYING = -1;

  private static final int INITIAL_SLOTS = 16;

  private final long[] blank;
  private final int keyWords;

  /** The words of a slot before its record. The header has the group's number, from 1, and hash. */
  private final int lead;

  private final int stride;
  private long[] words;
  private int slots = INITIAL_SLOTS;
  private int groups;
  private long[] varyingKeys = {};
  private int varyingEnd;

  /** Creates a table whose new records start as a copy of {@code blank}. */
  GroupIndex(int keyWords, long[] blank) {
    this.blank = blank;
    this.keyWords = keyWords;
    this.lead = 1 + (keyWords == VARYING ? 1 : keyWords);
    this.stride = lead + blank.length;
    this.words = new long[slots * stride];
  }

  /** Returns the array that holds the records, until the table grows. */
  long[] words() {
    return words;
  }

  int groups() {
    return groups;
  }

  long footprint() {
    return 8L * words.length + 8L * varyingKeys.length;
  }

  /** Returns the position of a key's record, or -1. */
  int find(UnsafeRow key) {
    int hash = hash(key);
    for (int slot = hash & (slots - 1); ; slot = (slot + 1) & (slots - 1)) {
      long header = words[slot * stride];
      if (header == 0) {
        return -1;
      } else if ((int) header == hash && holds(slot * stride + lead, key)) {
        return slot * stride + lead;
      }
    }
  }

  /** A small table is kept sparse, so that a probe seldom takes a second, mispredicted step. */
  boolean isCrowded() {
    return groups >= (words.length < 1 << 17 ? slots >> 4 : slots - (slots >> 2));
  }

  /** Doubles the table, which moves the records. */
  void grow() {
    long[] old = words;
    slots *= 2;
    words = new long[Math.multiplyExact(slots, stride)];
    for (int at = 0; at < old.length; at += stride) {
      if (old[at] != 0) {
        System.arraycopy(old, at, words, freeSlot((int) old[at]), stride);
      }
    }
  }

  /** Adds a record for a key that has none to a table that is not crowded, and returns it. */
  int add(UnsafeRow key) {
    int hash = hash(key);
    int at = freeSlot(hash);
    words[at] = (long) ++groups << 32 | (hash & 0xffffffffL);
    if (keyWords == VARYING) {
      int length = key.getSizeInBytes() >>> 3;
      if (varyingEnd + length > varyingKeys.length) {
        varyingKeys = Arrays.copyOf(varyingKeys, varyingEnd + length + varyingEnd / 2);
      }
      key.writeToMemory(varyingKeys, address(varyingEnd));
      words[at + 1] = (long) varyingEnd << 32 | length;
      varyingEnd += length;
    } else {
      key.writeToMemory(words, address(at + 1));
    }
    System.arraycopy(blank, 0, words, at + lead, blank.length);
    return at + lead;
  }

  /** Returns the number of a record's group, counted from 0 in order of arrival. */
  int group(int record) {
    return (int) (words[record - lead] >>> 32) - 1;
  }

  /** Returns each group's record, by the group's number. */
  int[] records() {
    int[] records = new int[groups];
    for (int record = lead; record < words.length; record += stride) {
      if (words[record - lead] != 0) {
        records[group(record)] = record;
      }
    }
    return records;
  }

  void pointToKey(int record, UnsafeRow key) {
    key.pointTo(keys(), address(keyStart(record)), keyLength(record) << 3);
  }

  static long address(int word) {
    return Platform.LONG_ARRAY_OFFSET + 8L * word;
  }

  private long[] keys() {
    return keyWords == VARYING ? varyingKeys : words;
  }

  private int keyStart(int record) {
    return keyWords == VARYING ? (int) (words[record - 1] >>> 32) : record - keyWords;
  }

  private int keyLength(int record) {
    return keyWords == VARYING ? (int) words[record - 1] : keyWords;
  }

  private int freeSlot(int hash) {
    int slot = hash & (slots - 1);
    while (words[slot * stride] != 0) {
      slot = (slot + 1) & (slots - 1);
    }
    return slot * stride;
  }

  private static int hash(UnsafeRow key) {
    long hash = 0;
    for (int i = 0; i < key.getSizeInBytes() >>> 3; i++) {
      hash = (Long.rotateLeft(hash, 29) ^ word(key, i)) * 0x9e3779b97f4a7c15L;
    }
    return (int) (((hash ^ (hash >>> 32)) * 0xbf58476d1ce4e5b9L) >>> 32);
  }

  private boolean holds(int record, UnsafeRow key) {
    int length = keyLength(record);
    if (length != key.getSizeInBytes() >>> 3) {
      return false;
    }
    long[] keys = keys();
    for (int i = 0, start = keyStart(record); i < length; i++) {
      if (keys[start + i] != word(key, i)) {
        return false;
      }
    }
    return true;
  }

  private static long word(UnsafeRow key, int i) {
    return Platform.getLong(key.getBaseObject(), key.getBaseOffset() + 8L * i);
  }
}
