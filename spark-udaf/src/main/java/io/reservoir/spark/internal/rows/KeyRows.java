package io.reservoir.spark.internal.rows;

import io.reservoir.core.internal.Arrivals;
import io.reservoir.core.internal.Keys;
import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.sql.value.RowLuck;
import java.io.Serializable;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;
import scala.Function2;
import scala.collection.Iterator;
import scala.reflect.ClassTag;

/**
 * Gives each row its key, and with replacement a copy for each of its early arrivals. A row that
 * cannot be drawn leaves an empty entry, so that its group and its count are not lost.
 */
record KeyRows(RowSpec spec, boolean perBatch) implements RowStep {

  // The first four columns pass through. The rest of the input:
  private static final int WEIGHT = 4;
  private static final int ID_LUCK = 5;
  private static final int TOTAL_WEIGHT = 6;

  // The output.
  static final int ROW = 0;
  static final int GROUP = 1;
  static final int K = 2;
  static final int INPUT_ROWS = 3;
  static final int KEY = 4;
  static final int RANGE = 5;

  /** Leaves a key's exponent and seven bits: no range holds more than 0.5% of a large group. */
  private static final int RANGE_SHIFT = 45;

  /** No row that can be drawn has a key from here on. */
  static final long NEVER = 2047L << 52;

  @Override
  public RDD<InternalRow> run(RDD<InternalRow> input, StructType type) {
    return input.mapPartitionsWithIndex(
        (Function2<Object, Iterator<InternalRow>, Iterator<InternalRow>> & Serializable)
            (partition, rows) ->
                new Keying(
                    spec, type, RowLuck.stream(spec.seed(), perBatch, (Integer) partition), rows),
        false,
        // Tells Spark not to mix the output of two attempts that saw shuffled rows.
        /* isOrderSensitive= */ !spec.byId(),
        ClassTag.apply(InternalRow.class));
  }

  @Override
  public RowStep perBatch(boolean isPerBatch) {
    return new KeyRows(spec, isPerBatch);
  }

  private static final class Keying extends Steps<InternalRow> {
    private final RowSpec spec;
    private final DataType rowType;
    private final Iterator<InternalRow> input;
    private final UnsafeProjection toUnsafe;
    private final InternalRow entry = new GenericInternalRow(RANGE + 1);
    private final long stream;
    private long rowNumber;
    private long horizon;
    private @Nullable Arrivals repeats;

    Keying(RowSpec spec, StructType type, long stream, Iterator<InternalRow> input) {
      this.spec = spec;
      this.rowType = type.fields()[ROW].dataType();
      this.input = input;
      this.toUnsafe = UnsafeProjection.create(type);
      this.stream = stream;
    }

    @Override
    protected @Nullable InternalRow step() {
      if (repeats != null) {
        repeats.next();
        if (repeats.key() <= horizon) {
          entry.setLong(INPUT_ROWS, 0);
          setKey(repeats.key());
          return toUnsafe.apply(entry);
        }
        repeats = null;
      }
      if (!input.hasNext()) {
        return null;
      }
      take(input.next());

      return toUnsafe.apply(entry);
    }

    private void take(InternalRow row) {
      for (int column = GROUP; column <= INPUT_ROWS; column++) {
        entry.setLong(column, row.getLong(column));
      }
      entry.setNullAt(ROW);
      setKey(Long.MAX_VALUE);
      long luck = spec.byId() ? row.getLong(ID_LUCK) : Luck.at(stream, rowNumber++);
      if (row.isNullAt(WEIGHT) || !Keys.isDrawable(row.getDouble(WEIGHT))) {
        if (spec.keep() == RowSpec.Keep.ALL) {
          entry.update(ROW, row.get(ROW, rowType));
          setKey(NEVER + (luck >>> 12));
        }
        return;
      }
      Arrivals arrivals = new Arrivals(luck, row.getDouble(WEIGHT));
      horizon =
          spec.replace()
              ? Arrivals.horizon(row.getLong(K), row.getDouble(TOTAL_WEIGHT))
              : Long.MAX_VALUE;
      if (arrivals.key() <= horizon) {
        entry.update(ROW, row.get(ROW, rowType));
        setKey(arrivals.key());
        repeats = spec.replace() ? arrivals : null;
      }
    }

    private void setKey(long key) {
      entry.setLong(KEY, key);
      entry.setLong(RANGE, key >> RANGE_SHIFT);
    }
  }
}
