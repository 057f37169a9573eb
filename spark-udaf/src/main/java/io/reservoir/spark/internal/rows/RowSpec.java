package io.reservoir.spark.internal.rows;

import java.io.Serializable;

/**
 * What {@link RowPlan} is to draw.
 *
 * @param rows k or the total, for the sizes that are a number
 * @param least the lower bound for each group, and {@code most} the upper
 */
record RowSpec(
    Size size,
    long rows,
    double fraction,
    long least,
    long most,
    int keys,
    long seed,
    boolean weighted,
    boolean byId,
    boolean replace,
    boolean estimated,
    Keep keep)
    implements Serializable {

  /** How a group's k is found. */
  enum Size {
    CONSTANT,
    COLUMN,
    PROPORTIONAL,
    EQUAL,
    BALANCED,
    FRACTION
  }

  /** Which rows stay beyond a group's sample. */
  enum Keep {
    NONE,
    /** The first that missed, for its key. */
    RUNNER_UP,
    ALL
  }

  static RowSpec of(RowRequest request, int keys, boolean kIsColumn) {
    boolean replace = request.has(Choice.REPLACE);
    boolean weighted = request.has(Choice.WEIGHT);
    boolean bounded = request.has(Choice.AT_LEAST) || request.has(Choice.AT_MOST);
    double fraction = request.get(Choice.FRACTION, 1.0);
    Size size = kIsColumn ? Size.COLUMN : Size.CONSTANT;
    if (request.has(Choice.BALANCE)) {
      size = Size.BALANCED;
    } else if (request.has(Choice.TOTAL) && (keys > 0 || bounded)) {
      size = request.get(Choice.ALLOCATE, "").equals("equal") ? Size.EQUAL : Size.PROPORTIONAL;
    } else if (!request.has(Choice.K)
        && !request.has(Choice.TOTAL)
        && (fraction < 1 || bounded || replace)) {
      size = Size.FRACTION;
    }
    Keep keep = Keep.NONE;
    if (request.has(Choice.REST) && !request.ignoresOrder()) {
      keep = Keep.ALL;
    } else if (request.has(Choice.PROBABILITY) && weighted && !replace) {
      keep = Keep.RUNNER_UP;
    }
    return new RowSpec(
        size,
        request.get(Choice.K, request.get(Choice.TOTAL, Long.MAX_VALUE)),
        fraction,
        request.get(Choice.AT_LEAST, 0L),
        request.get(Choice.AT_MOST, Long.MAX_VALUE),
        keys,
        request.get(Choice.SEED, 0L),
        weighted,
        request.ignoresOrder(),
        replace,
        request.has(Choice.PROBABILITY),
        keep);
  }

  boolean isTotal() {
    return size == Size.PROPORTIONAL || size == Size.EQUAL;
  }

  RowSpec withSeed(long newSeed) {
    return new RowSpec(
        size, rows, fraction, least, most, keys, newSeed, weighted, byId, replace, estimated, keep);
  }
}
