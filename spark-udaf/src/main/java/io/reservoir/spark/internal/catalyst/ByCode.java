package io.reservoir.spark.internal.catalyst;

import java.util.function.IntToLongFunction;
import org.apache.spark.sql.execution.vectorized.WritableColumnVector;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.jspecify.annotations.Nullable;

/** Remembers a number for each value of a batch's column, by the value's code in its dictionary. */
public final class ByCode {
  /** Larger codes are rare within one batch, and not worth remembering. */
  private static final int MOST_CODES = 1 << 12;

  private final IntToLongFunction ofRow;
  private final long[] numbers = new long[MOST_CODES];

  /** A code's number holds while it has the current stamp. */
  private final long[] stamps = new long[MOST_CODES];

  private long stamp = 1;
  private @Nullable ColumnVector values;
  private @Nullable WritableColumnVector codes;

  /** Takes what computes the number of the value in a row. */
  public ByCode(IntToLongFunction ofRow) {
    this.ofRow = ofRow;
  }

  /** Turns to a new batch, which may have another dictionary, or none. */
  public void turnTo(ColumnVector column) {
    forget();
    values = column;
    codes =
        column instanceof WritableColumnVector own && own.hasDictionary()
            ? own.getDictionaryIds()
            : null;
  }

  public void forget() {
    stamp++;
  }

  public long of(int row) {
    int code =
        codes == null || values == null || values.isNullAt(row) ? MOST_CODES : codes.getDictId(row);
    if (code >= MOST_CODES) {
      return ofRow.applyAsLong(row);
    } else if (stamps[code] != stamp) {
      numbers[code] = ofRow.applyAsLong(row);
      stamps[code] = stamp;
    }
    return numbers[code];
  }
}
