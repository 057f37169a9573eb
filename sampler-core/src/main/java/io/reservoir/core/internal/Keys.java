package io.reservoir.core.internal;

/**
 * The key of a weighted item: the time Exp(1) / weight at which it arrives (Efraimidis and
 * Spirakis, 2006). The k earliest arrivals are k successive weighted draws.
 *
 * <p>That quotient leaves the range of a double for extreme weights. The usual cure is its
 * logarithm, which costs two more calls and up to ten bits. A key is instead a floating-point
 * number with twelve exponent bits, laid out so that keys compare as signed longs.
 */
public final class Keys {
  private static final int MANTISSA_BITS = 52;
  private static final long MANTISSA_MASK = (1L << MANTISSA_BITS) - 1;
  private static final long ONE = Double.doubleToRawLongBits(1.0);

  /** Lifts subnormal weights into the range in which exponent and mantissa can be read off. */
  private static final int LIFT = 54;

  /** Covers the rounding in {@link KeyedReservoir#mayAdmit(long, long, double)}. */
  private static final double MARGIN = 1 + 1e-9;

  private Keys() {}

  /** Returns the key of an item's first arrival. */
  public static long of(long luck, double weight) {
    return ofClock(Luck.exponential(luck), weight);
  }

  /** Returns the key for the time {@code clock / weight}. */
  public static long ofClock(double clock, double weight) {
    if (weight < Double.MIN_NORMAL) {
      return ofClock(clock, Math.scalb(weight, LIFT)) + ((long) LIFT << MANTISSA_BITS);
    }
    double quotient = clock / mantissa(Double.doubleToRawLongBits(weight));
    return Double.doubleToRawLongBits(quotient)
        - ONE
        - ((long) Math.getExponent(weight) << MANTISSA_BITS);
  }

  /** Returns weight × the key's time: how often an item of that weight is expected by then. */
  public static double exposure(long key, double weight) {
    return Math.scalb(weight, (int) (key >> MANTISSA_BITS)) * mantissa(key);
  }

  /** Returns a bar in the form that {@link KeyedReservoir#mayAdmit(long, long, double)} reads. */
  public static long gateOf(long bar) {
    return Double.doubleToRawLongBits(Math.max(exposure(bar, MARGIN), Double.MIN_NORMAL));
  }

  /** Returns the chance that an item of this weight arrives before the key's time. */
  public static double chanceBefore(long key, double weight) {
    return -StrictMath.expm1(-exposure(key, weight));
  }

  /** Returns the square root of the key's time, which unlike the time always fits a double. */
  static double rootOfTime(long key) {
    int exponent = (int) (key >> MANTISSA_BITS);
    return Math.scalb(Math.sqrt(Math.scalb(mantissa(key), exponent & 1)), exponent >> 1);
  }

  /**
   * Returns whether an item with this weight can be drawn.
   *
   * @throws IllegalArgumentException if the weight is negative, NaN or infinite
   */
  public static boolean isDrawable(double weight) {
    if (weight > 0 && weight <= Double.MAX_VALUE) {
      return true;
    }
    if (weight == 0) {
      return false;
    }
    throw new IllegalArgumentException(
        "weight must be a finite number that is 0 or more, but got " + weight);
  }

  private static double mantissa(long bits) {
    return Double.longBitsToDouble((bits & MANTISSA_MASK) | ONE);
  }
}
