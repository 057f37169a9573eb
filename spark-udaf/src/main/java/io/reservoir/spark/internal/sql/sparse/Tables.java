package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.sql.sparse.table.Footers;
import io.reservoir.spark.internal.sql.sparse.table.Slice;
import io.reservoir.spark.internal.sql.sparse.table.Unfit;
import java.io.IOException;
import java.io.Serializable;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.stream.IntStream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.unsafe.types.UTF8String;

/** The tables of a {@link Route} once the query runs, as the driver has them. */
final class Tables {
  /** Picking takes time for each row too, so the cost must fall well below a scan's. */
  private static final double WORTHWHILE = 0.4;

  private static final int SLICES_OF_A_GLANCE = 4;

  final Sources sources;

  /** Those of each of the pick's partitions. */
  private final List<List<Sources.Piece>> pieces;

  private final Map<Long, Sources.Piece> files = new HashMap<>();

  /** What a task makes of its rows, which it should not read if its survey is in doubt. */
  interface Task extends Serializable {
    Serializable of(Survey survey, Iterator<InternalRow> rows);
  }

  Tables(Sources sources, List<List<Sources.Piece>> pieces) throws Unfit {
    this.sources = sources;
    this.pieces = pieces;
    for (Sources.Piece piece : pieces.stream().flatMap(List::stream).toList()) {
      Slice slice = piece.slice();
      Sources.Piece known =
          files.computeIfAbsent(
              Address.fileOf(piece.table(), UTF8String.fromString(slice.file())), any -> piece);
      Unfit.when(
          known.table() != piece.table()
              || !known.slice().file().equals(slice.file())
              || !known.slice().constants().equals(slice.constants()),
          "the table has " + slice.file() + " in two partitions");
    }
    Unfit.when(files.isEmpty(), "there is no file to read");
  }

  long bytes() {
    return pieces.stream().flatMap(List::stream).mapToLong(piece -> piece.slice().length()).sum();
  }

  Sources.Piece fileOf(long hash) {
    return Objects.requireNonNull(files.get(hash), "a row's address names no file of its table");
  }

  /** Surveys a few slices from all over the tables. */
  Survey glance() throws Unfit {
    List<Sources.Piece> all = pieces.stream().flatMap(List::stream).toList();
    try {
      return sources
          .survey(
              IntStream.range(0, SLICES_OF_A_GLANCE)
                  .map(i -> (int) ((long) i * all.size() / SLICES_OF_A_GLANCE))
                  .distinct()
                  .mapToObj(all::get)
                  .toList(),
              new Footers())
          .sure();
    } catch (IOException e) {
      throw new Unfit("a footer cannot be read: " + e.getMessage());
    }
  }

  /** Returns how many rows the tables seem to have. */
  double rowsBy(Survey glance) {
    return (double) glance.rows / Math.max(1, glance.fileBytes) * bytes();
  }

  /** Fails unless it seems to pay to pick and fetch so many rows. */
  void checkCost(Survey glance, double winners) throws Unfit {
    Unfit.when(winners >= Picked.MOST_WINNERS, Picked.TOO_MANY);
    if (glance.rows > 0) {
      check(
          glance.pickCost() + glance.fetchCost(winners / rowsBy(glance)),
          WORTHWHILE,
          glance,
          winners);
    }
  }

  /** The same, once the pick has been paid for. */
  static void checkFetchCost(Survey all, double winners) throws Unfit {
    check(all.fetchCost(winners / (double) all.rows), 2 * WORTHWHILE, all, winners);
  }

  /**
   * Returns for each partition of a pick one result, as bytes, which Kryo knows without being told.
   */
  JavaRDD<byte[]> surveyed(JavaRDD<InternalRow> pick, Task task) throws Unfit {
    Unfit.when(
        pick.getNumPartitions() != pieces.size(), "Spark has planned the tables in another way");
    Sources own = sources;
    return pick.zipPartitions(
        Parcels.spread(pieces, pick.context()),
        (rows, parcel) -> {
          Survey survey = own.survey(Parcels.open(parcel.next()), own.footers());
          return List.of(Parcels.of(task.of(survey, rows))).iterator();
        });
  }

  private static void check(double cost, double limit, Survey survey, double winners) throws Unfit {
    Unfit.when(
        cost >= limit * survey.scanCost(),
        String.format(
            Locale.ROOT,
            "picking and fetching about %,.0f rows would cost %.0f%% of a scan. Fewer rows, or smaller Parquet pages, cost less",
            winners,
            100 * cost / Math.max(1, survey.scanCost())));
  }
}
