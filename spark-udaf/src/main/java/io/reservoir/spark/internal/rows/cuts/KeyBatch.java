package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.rows.request.Design;
import java.nio.LongBuffer;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.function.BooleanSupplier;
import java.util.function.IntToLongFunction;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.storage.StorageLevel;
import org.jspecify.annotations.Nullable;

/** The keys of some rows in a row, by column. It is full when {@link #visit} says so. */
public final class KeyBatch implements Visitor {
  static final int CAPACITY = 4096;

  final long[] groups = new long[CAPACITY];
  final long[] ids = new long[CAPACITY];
  final double[] weights = new double[CAPACITY];
  final long[] stated = new long[CAPACITY];
  int size;

  @Override
  public boolean visit(long group, long id, double weight, long k) {
    int row = size++;
    groups[row] = group;
    ids[row] = id;
    weights[row] = weight;
    stated[row] = k;
    return row + 1 == CAPACITY;
  }

  public boolean isFull() {
    return size == CAPACITY;
  }

  /** Adds up to so many rows that have only a group, and returns how many have fitted. */
  public int addGroups(int most, IntToLongFunction group) {
    int rows = Math.min(most, CAPACITY - size);
    for (int row = 0; row < rows; row++) {
      groups[size + row] = group.applyAsLong(row);
    }
    Arrays.fill(weights, size, size + rows, 1);
    size += rows;
    return rows;
  }

  /** Returns this batch again and again, each time that a source has filled it or ended. */
  public Iterator<KeyBatch> filledBy(BooleanSupplier fillsIt) {
    return new Steps<>() {
      private boolean hasEnded;

      @Override
      protected @Nullable KeyBatch step() {
        size = 0;
        hasEnded = hasEnded || !fillsIt.getAsBoolean();
        return size == 0 ? null : KeyBatch.this;
      }
    };
  }

  /** Returns batches of so many rows that have only a group. */
  static Iterator<KeyBatch> alike(long group, long rows) {
    KeyBatch batch = new KeyBatch();
    Arrays.fill(batch.groups, group);
    Arrays.fill(batch.weights, 1);
    long[] left = {rows};
    return batch.filledBy(
        () -> {
          batch.size = (int) Math.min(CAPACITY, left[0]);
          left[0] -= batch.size;
          return left[0] > 0;
        });
  }

  /** Returns a hash of all that is known of a row. */
  long printOf(int row, boolean withWeight) {
    // Adding 0 turns -0.0 into 0.0.
    long weight = withWeight ? Double.doubleToRawLongBits(weights[row] + 0.0) : 0;
    return Luck.at(Luck.at(ids[row], groups[row]) + stated[row], weight);
  }

  /** Writes one row, with only the columns that the design has. */
  void write(int row, Design design, Words to) {
    if (design.grouped) {
      to.add(groups[row]);
    }
    if (design.byId) {
      to.add(ids[row]);
    }
    if (design.weighted || design.measured) {
      to.addReal(weights[row]);
    }
    if (design.isStated) {
      to.add(stated[row]);
    }
  }

  /** Adds a row that {@link #write} wrote, and returns whether the batch is full. */
  boolean read(Design design, LongBuffer from) {
    return visit(
        design.grouped ? from.get() : design.onlyGroup,
        design.byId ? from.get() : 0,
        design.weighted || design.measured ? Words.real(from) : 1,
        design.isStated ? from.get() : 0);
  }

  /** Returns the same batches, read from a copy that the first pass makes and adds to a list. */
  static JavaRDD<KeyBatch> kept(JavaRDD<KeyBatch> batches, Design design, List<JavaRDD<?>> copies) {
    JavaRDD<long[]> copy =
        batches
            .map(
                batch -> {
                  Words words = new Words().add(batch.size);
                  for (int row = 0; row < batch.size; row++) {
                    batch.write(row, design, words);
                  }
                  return words.toArray();
                })
            .persist(StorageLevel.MEMORY_AND_DISK());
    copies.add(copy);
    return copy.mapPartitions(
        stored -> {
          KeyBatch batch = new KeyBatch();
          return batch.filledBy(
              () -> {
                LongBuffer from = LongBuffer.wrap(stored.hasNext() ? stored.next() : new long[1]);
                for (long left = from.get(); left > 0; left--) {
                  batch.read(design, from);
                }
                return batch.size > 0;
              });
        });
  }
}
