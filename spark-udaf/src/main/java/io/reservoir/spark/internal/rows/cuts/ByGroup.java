package io.reservoir.spark.internal.rows.cuts;

import java.util.ArrayList;
import java.util.List;
import java.util.function.LongFunction;

/** A value for each of some groups, by their hashes. */
final class ByGroup<T> {
  private final HashIndex index = new HashIndex();
  private final List<T> values = new ArrayList<>();

  /** Returns the value of a group that an earlier pass has seen. */
  T get(long group) {
    int number = index.find(group);
    if (number < 0) {
      throw Trace.inputChanged();
    }
    return values.get(number);
  }

  T computeIfAbsent(long group, LongFunction<T> create) {
    int number = index.add(group);
    if (number == values.size()) {
      values.add(create.apply(group));
    }
    return values.get(number);
  }

  /** Returns the values in the order in which they were added. */
  List<T> values() {
    return values;
  }
}
