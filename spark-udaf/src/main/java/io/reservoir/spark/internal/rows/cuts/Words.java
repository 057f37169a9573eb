package io.reservoir.spark.internal.rows.cuts;

import java.nio.LongBuffer;
import java.util.Arrays;

/** A growing list of longs. Stages send each other these, which Kryo knows without being told. */
final class Words {
  private static final long[] NONE = {};

  private long[] words = NONE;
  private int size;

  Words add(long word) {
    if (size == words.length) {
      words = Arrays.copyOf(words, Math.max(4, 2 * size));
    }
    words[size++] = word;
    return this;
  }

  Words addReal(double number) {
    return add(Double.doubleToRawLongBits(number));
  }

  /** Adds an array, after its length. */
  Words addArray(long[] array) {
    return add(array.length).addAll(array);
  }

  Words addAll(long[] array) {
    for (long word : array) {
      add(word);
    }
    return this;
  }

  int size() {
    return size;
  }

  long[] toArray() {
    return Arrays.copyOf(words, size);
  }

  static double real(LongBuffer from) {
    return Double.longBitsToDouble(from.get());
  }

  static long[] array(LongBuffer from) {
    int length = (int) from.get();
    long[] array = length == 0 ? NONE : new long[length];
    from.get(array);
    return array;
  }
}
