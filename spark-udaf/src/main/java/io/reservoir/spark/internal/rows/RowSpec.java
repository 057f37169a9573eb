package io.reservoir.spark.internal.rows;

import java.io.Serializable;

/**
 * What to draw from a DataFrame whose columns are the user's row, then the keys of its group, and
 * then the weight, the id and k, where there are such.
 *
 * @param rows k or the total, for the sizes that are a number
 */
public record RowSpec(
    Size size, long rows, int keys, long seed, boolean weighted, boolean byId, boolean replace)
    implements Serializable {

  /** How a group's k is found. */
  public enum Size {
    CONSTANT,
    COLUMN,
    PROPORTIONAL,
    EQUAL,
    BALANCED
  }

  public RowSpec {
    if (rows < 0) {
      throw new IllegalArgumentException("the number of rows must be 0 or more, but got " + rows);
    } else if (byId && replace) {
      throw new IllegalArgumentException("a sample by id cannot be drawn with replacement");
    } else if (keys == 0 && size == Size.BALANCED) {
      throw new IllegalArgumentException("balancing needs the columns to group by");
    } else if (keys == 0 && size != Size.COLUMN) {
      size = Size.CONSTANT;
    }
  }

  /** Returns the number of columns after the user's row. */
  int extraColumns() {
    return keys + (weighted ? 1 : 0) + (byId ? 1 : 0) + (size == Size.COLUMN ? 1 : 0);
  }

  RowSpec withSeed(long newSeed) {
    return new RowSpec(size, rows, keys, newSeed, weighted, byId, replace);
  }
}
