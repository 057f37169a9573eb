package io.reservoir.spark.internal.rows;

/** The columns that the row sampler works with. The user's own are inside {@link #ROW}. */
final class Names {
  /** The user's row as a struct. */
  static final String ROW = "row";

  /** A 64-bit hash of the group's keys, which also serves as the group's luck. */
  static final String GROUP = "group";

  static final String WEIGHT = "weight";
  static final String ID = "id";
  static final String ID_LUCK = "id_luck";
  static final String K = "k";

  /** The weight of all rows of the group. */
  static final String TOTAL_WEIGHT = "total_weight";

  /** The input rows that a row stands for. */
  static final String INPUT_ROWS = "input_rows";

  /** A row's place in its group's sample, from 0. */
  static final String POSITION = "position";

  /** The size of the group's sample. */
  static final String SIZE = "size";

  /** The number of a row's part, in the order of the parts' names. */
  static final String PART = "part";

  /** The rows of a group that can be drawn. */
  static final String DRAWABLE = "drawable";

  /** The mean of a group's k, in which luck may have a part. */
  static final String EXPECTED = "expected";

  static final String KEY = "key";
  static final String PROBABILITY = "probability";

  /** Where a row stands in the input. */
  static final String PLACE = "place";

  /** What the result is sorted by. */
  static final String ORDER = "order";

  private Names() {}

  static String key(int i) {
    return "key" + i;
  }

  static String field(int i) {
    return "field" + i;
  }
}
