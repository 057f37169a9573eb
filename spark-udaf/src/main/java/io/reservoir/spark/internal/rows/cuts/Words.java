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

  /**
   * Adds one or more numbers that are in order, as the steps between them, of which several share a
   * word.
   */
  Words addAscending(long[] numbers) {
    long anyStep = 1;
    for (int at = 1; at < numbers.length; at++) {
      anyStep |= numbers[at] - numbers[at - 1];
    }
    int bits = Long.SIZE - Long.numberOfLeadingZeros(anyStep);
    add(numbers.length).add(bits).add(numbers[0]);
    for (int at = 1; at < numbers.length; ) {
      long word = 0;
      for (int used = 0; used + bits <= Long.SIZE && at < numbers.length; used += bits, at++) {
        word |= (numbers[at] - numbers[at - 1]) << used;
      }
      add(word);
    }
    return this;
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

  static long[] ascending(LongBuffer from) {
    long[] numbers = new long[(int) from.get()];
    int bits = (int) from.get();
    numbers[0] = from.get();
    for (int at = 1; at < numbers.length; ) {
      long word = from.get();
      for (int used = 0; used + bits <= Long.SIZE && at < numbers.length; used += bits, at++) {
        numbers[at] = numbers[at - 1] + (word >>> used & -1L >>> -bits);
      }
    }
    return numbers;
  }
}
