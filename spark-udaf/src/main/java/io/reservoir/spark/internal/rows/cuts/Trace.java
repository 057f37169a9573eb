package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.spark.internal.rows.request.Design;
import java.io.Serializable;
import java.nio.LongBuffer;

/**
 * What a pass has seen of a partition: so many rows, and a checksum of their keys. Every later pass
 * must see the same, or the cuts would not fit its rows.
 */
public final class Trace implements Serializable {
  private static final long serialVersionUID = 1;
  private static final long ODD = 0x9e3779b97f4a7c15L;

  /** 1 where luck follows the ids, whose order then does not matter. */
  private final long factor;

  private final boolean hasKeys;
  private long rows;
  private long sum;

  Trace(Design design) {
    factor = design.byId ? 1 : ODD;
    hasKeys = design.hasKeys();
  }

  long rows() {
    return rows;
  }

  void add(long group, long id, double weight) {
    rows++;
    if (hasKeys) {
      sum = (sum + (group ^ Double.doubleToRawLongBits(weight)) * (id | 1)) * factor;
    }
  }

  void addKeyless(long more) {
    rows += more;
  }

  void add(KeyBatch batch) {
    if (!hasKeys) {
      addKeyless(batch.size);
      return;
    }
    for (int row = 0; row < batch.size; row++) {
      add(batch.groups[row], batch.ids[row], batch.weights[row]);
    }
  }

  Words write(Words to) {
    return to.add(rows).add(sum);
  }

  static Trace read(Design design, LongBuffer from) {
    Trace trace = new Trace(design);
    trace.rows = from.get();
    trace.sum = from.get();
    return trace;
  }

  void requireSame(Trace first) {
    if (rows != first.rows || sum != first.sum) {
      throw inputChanged();
    }
  }

  public static IllegalStateException inputChanged() {
    return new IllegalStateException(
        "the input gave other rows when Spark read it again, so the sample would not be exact. Run"
            + " the job again, or store the input first");
  }
}
