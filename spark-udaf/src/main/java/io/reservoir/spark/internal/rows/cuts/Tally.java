package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Amount;
import io.reservoir.spark.internal.rows.request.Design;
import java.math.BigDecimal;
import java.nio.LongBuffer;
import java.util.ArrayList;
import java.util.List;

/** What has been counted of a group's rows, or of its distinct ids. */
final class Tally {
  final long group;
  long rows;

  /** The rows that can be drawn: with weights, those with a positive one. */
  long drawable;

  double weight;
  double lightest = Double.MAX_VALUE;
  long leastStated = Long.MAX_VALUE;
  long mostStated = Long.MIN_VALUE;

  // With a measure.
  final Amount amount = new Amount();
  double squares;
  double largest;
  boolean hasFractions;

  Tally(long group) {
    this.group = group;
  }

  void add(KeyBatch batch, int row, Design design) {
    rows++;
    double own = batch.weights[row];
    if (design.weighted && own > 0) {
      drawable++;
      weight += own;
      lightest = Math.min(lightest, own);
    } else if (design.measured) {
      amount.add(own);
      squares += own * own;
      largest = Math.max(largest, own);
      hasFractions |= own != Math.rint(own);
    }
    if (design.isStated) {
      leastStated = Math.min(leastStated, batch.stated[row]);
      mostStated = Math.max(mostStated, batch.stated[row]);
    }
  }

  void write(Design design, Words to) {
    to.add(group).add(rows);
    if (design.weighted) {
      to.add(drawable).addReal(weight).addReal(lightest);
    } else if (design.measured) {
      amount.write(to::add);
      to.addReal(squares).addReal(largest).add(hasFractions ? 1 : 0);
    }
    if (design.isStated) {
      to.add(leastStated).add(mostStated);
    }
  }

  /** Adds what {@link #write} wrote after the group. */
  void read(Design design, LongBuffer from) {
    long more = from.get();
    rows += more;
    drawable += design.weighted ? from.get() : more;
    weight += design.weighted ? Words.real(from) : (double) more;
    lightest = Math.min(lightest, design.weighted ? Words.real(from) : 1);
    if (design.measured) {
      amount.read(from);
      squares += Words.real(from);
      largest = Math.max(largest, Words.real(from));
      hasFractions |= from.get() != 0;
    }
    if (design.isStated) {
      leastStated = Math.min(leastStated, from.get());
      mostStated = Math.max(mostStated, from.get());
    }
  }

  /** Returns what sizes count: the amount, or else the rows that can be drawn. */
  BigDecimal size(Design design) {
    return design.measured ? amount.toBigDecimal() : BigDecimal.valueOf(drawable);
  }

  /** Returns the tallies that some words hold. */
  static List<Tally> readAll(Design design, LongBuffer from) {
    List<Tally> all = new ArrayList<>();
    while (from.hasRemaining()) {
      Tally tally = new Tally(from.get());
      tally.read(design, from);
      all.add(tally);
    }
    return all;
  }
}
