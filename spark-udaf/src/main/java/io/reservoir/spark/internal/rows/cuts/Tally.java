package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Keys;
import io.reservoir.spark.internal.rows.request.Design;
import java.nio.LongBuffer;
import java.util.ArrayList;
import java.util.List;

/** What has been counted of a group's rows, or of its distinct ids. */
final class Tally {
  final long group;
  long rows;

  /** The rows with a positive weight. */
  long drawable;

  double weight;
  double lightest = Double.MAX_VALUE;
  long leastStated = Long.MAX_VALUE;
  long mostStated = Long.MIN_VALUE;

  Tally(long group) {
    this.group = group;
  }

  void add(KeyBatch batch, int row, Design design) {
    rows++;
    double own = batch.weights[row];
    if (design.weighted && Keys.isDrawable(own)) {
      drawable++;
      weight += own;
      lightest = Math.min(lightest, own);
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
    if (design.isStated) {
      leastStated = Math.min(leastStated, from.get());
      mostStated = Math.max(mostStated, from.get());
    }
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
