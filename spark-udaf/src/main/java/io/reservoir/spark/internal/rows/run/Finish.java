package io.reservoir.spark.internal.rows.run;

import static io.reservoir.spark.internal.rows.run.Mark.DEAL;
import static io.reservoir.spark.internal.rows.run.Mark.FIRST_RANK;
import static io.reservoir.spark.internal.rows.run.Mark.GROUP;
import static io.reservoir.spark.internal.rows.run.Mark.ID;
import static io.reservoir.spark.internal.rows.run.Mark.IS_DRAWN;
import static io.reservoir.spark.internal.rows.run.Mark.KEY;
import static io.reservoir.spark.internal.rows.run.Mark.PART;
import static io.reservoir.spark.internal.rows.run.Mark.PART_NUMBER;
import static io.reservoir.spark.internal.rows.run.Mark.PLACE;
import static io.reservoir.spark.internal.rows.run.Mark.RANK;
import static io.reservoir.spark.internal.rows.run.Mark.WEIGHT;
import static org.apache.spark.sql.functions.lit;
import static org.apache.spark.sql.functions.when;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.rows.cuts.Label;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.rows.request.Roles;
import io.reservoir.spark.internal.sql.value.ValueLuck;
import java.util.ArrayList;
import java.util.EnumMap;
import java.util.EnumSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.api.java.UDF2;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;

/**
 * What has to move drawn rows, and so runs only where it is asked for: one row for each id, ranks,
 * parts by rank, and an order.
 */
record Finish(Design design, Roles roles, boolean idsRepeat) {

  /** Returns whether there is more to do than to put the rows in the order of the input. */
  boolean movesRows() {
    return idsRepeat || design.scatters() || design.isShuffled();
  }

  /** A place of one field is that of the partitions, in which the rows stay. */
  static boolean needsASort(Attribute place) {
    return ((StructType) place.dataType()).size() > 1;
  }

  /** Returns the marks that a label has to give, for a result with some. */
  List<Mark> needs(Wanted wanted) {
    Set<Mark> marks = EnumSet.of(GROUP, IS_DRAWN);
    wanted.marks().stream().filter(mark -> mark != PART).forEach(marks::add);
    marks.addAll(wanted.needsParts() ? List.of(PART_NUMBER) : List.of());
    marks.addAll(idsRepeat ? List.of(ID, WEIGHT) : List.of());
    marks.addAll(design.isShuffled() || design.upsampled ? List.of(KEY) : List.of());
    marks.addAll(design.needsRanks() ? List.of(KEY, FIRST_RANK) : List.of());
    marks.addAll(design.scatters() && wanted.needsParts() ? List.of(DEAL) : List.of());
    return List.copyOf(marks);
  }

  Dataset<Row> of(Marked labelled, Wanted wanted) {
    Marked rows = idsRepeat ? oneForEachId(labelled) : labelled;
    if (!rows.marks().contains(RANK)
        && design.needsRanks()
        && (design.isShuffled() || rows.marks().contains(DEAL))) {
      rows = ranked(rows);
    }
    if (rows.marks().contains(DEAL)) {
      rows = rows.with(PART_NUMBER, dealt());
    }
    if (wanted.needsParts()) {
      Column names =
          functions.array(design.parts().stream().map(functions::lit).toArray(Column[]::new));
      rows = rows.with(PART, functions.get(names, PART_NUMBER.column()));
    }
    List<String> parts = wanted.parts();
    if (parts != null) {
      rows = rows.change(all -> all.where(PART.column().isin(parts.toArray())));
    }
    Dataset<Row> ordered =
        design.isShuffled()
            ? shuffled(rows)
            : design.isInInputOrder() ? rows.rows().orderBy(PLACE.column()) : rows.rows();
    return ordered.select(
        Stream.concat(
                wanted.columns().stream().map(rows.own()::get),
                wanted.marks().stream().map(Mark::column))
            .toArray(Column[]::new));
  }

  /** Keeps the row that {@code reservoir_sample} would. No row of a drawn id stays in the rest. */
  private Marked oneForEachId(Marked rows) {
    Column record = OnePass.record(Frames.columns(rows.rows()).subList(0, rows.width()), roles);
    // Of rows with equal weights the first by its bytes stays, and released samples had these
    // bytes.
    boolean isWrapped =
        design.needsRunnerUp() || design.has(Choice.REST) || design.isInInputOrder();
    Column place = design.isInInputOrder() ? PLACE.column() : lit(0L);
    Column item = isWrapped ? functions.struct(record.as("record"), place.as("place")) : record;

    Column chosen = functions.col("chosen").getItem(0);
    // The copies of an upsampled id have a key each. Of an id's amounts, the greatest counts, even
    // if 0.
    List<Mark> identity = design.upsampled ? List.of(GROUP, ID, KEY) : List.of(GROUP, ID);
    Column weight =
        design.measured
            ? functions.greatest(WEIGHT.column(), lit(Double.MIN_VALUE))
            : WEIGHT.column();
    Map<Mark, Column> marks = new EnumMap<>(Mark.class);
    List<Column> ofTheHeaviest = new ArrayList<>();
    for (Mark mark : rows.marks()) {
      marks.put(mark, mark.column());
      switch (mark) {
        case PLACE ->
            marks.put(PLACE, design.isInInputOrder() ? chosen.getField("place") : lit(null));
        case WEIGHT, PROBABILITY -> ofTheHeaviest.add(functions.max(mark.column()).as(mark.name()));
        default ->
            ofTheHeaviest.addAll(
                identity.contains(mark)
                    ? List.of()
                    : List.of(functions.min(mark.column()).as(mark.name())));
      }
    }
    Dataset<Row> drawn = rows.rows().where(IS_DRAWN.column());
    Column kept = isWrapped ? chosen.getField("record") : chosen;
    Marked once =
        Marked.select(
            drawn
                .groupBy(identity.stream().map(Mark::column).toArray(Column[]::new))
                .agg(
                    OnePass.sample(item, 1, design, weight, ID.column()).as("chosen"),
                    ofTheHeaviest.toArray(Column[]::new)),
            roles.isPacked()
                ? List.of(kept)
                : IntStream.range(0, rows.width())
                    .mapToObj(i -> kept.getField("field" + i))
                    .toList(),
            marks);
    return !design.has(Choice.REST)
        ? once
        : once.union(
            rows.change(
                all ->
                    all.where(functions.not(IS_DRAWN.column()))
                        .join(drawn.select(ID.column()), ID.name(), "left_anti")));
  }

  private Marked ranked(Marked rows) {
    if (!design.has(Choice.REST) || design.ranksTheRest()) {
      return Ranks.added(rows);
    }
    return Ranks.added(rows.change(all -> all.where(IS_DRAWN.column())))
        .union(
            rows.change(all -> all.where(functions.not(IS_DRAWN.column())))
                .with(RANK, lit(null).cast("long")));
  }

  private Column dealt() {
    boolean scatters = design.scatters();
    int rest = design.drawnParts();
    UDF2<Long, byte[], Integer> part =
        (rank, deal) -> rank == null ? rest : Label.partAt(rank, deal, scatters);
    return functions.udf(part, DataTypes.IntegerType).apply(RANK.column(), DEAL.column());
  }

  /**
   * A drawn row is known by its group and rank. One of a unit or of the rest of ids needs its
   * place.
   */
  private Dataset<Row> shuffled(Marked rows) {
    List<Mark> identity = List.of(GROUP, RANK);
    if (!design.needsRanks()) { // Only the seeded orders that users have need ranks.
      identity = rows.marks().contains(PLACE) ? List.of(GROUP, KEY, PLACE) : List.of(GROUP, KEY);
    } else if (design.has(Choice.UNIT)) {
      rows = rows.with(ID, when(IS_DRAWN.column(), GROUP.column()));
      identity = List.of(PLACE, ID, RANK);
    } else if (design.has(Choice.ID) && design.has(Choice.REST)) {
      rows = rows.with(PLACE, when(functions.not(IS_DRAWN.column()), PLACE.column()));
      identity = List.of(GROUP, RANK, PLACE);
    }
    return rows.rows()
        .orderBy(
            SparkLine.column(
                ValueLuck.of(
                    Luck.at(design.seed, -3), identity.stream().map(rows::attribute).toList())));
  }
}
