package io.reservoir.spark.internal.rows.run;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.rows.cuts.Cutting;
import io.reservoir.spark.internal.rows.cuts.Distinct;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.rows.request.Roles;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/**
 * One draw from one state of an input. The first plan that runs fixes the input and finds the cuts.
 * Every plan then takes its rows from those.
 */
public final class Drawing {
  private final Design design;
  private final Roles roles;

  /** Whether the input has the groups of {@link OnePass}, and not rows. */
  private final boolean isOfGroups;

  private volatile @Nullable State state;

  /**
   * What the first plan has left.
   *
   * @param passes null for a sample of one pass that is not split
   * @param source the plan whose rows are held, if they are
   */
  private record State(
      FixedInput input,
      @Nullable Passes passes,
      @Nullable Marked drawn,
      Supplier<Cutting.Figures> figures,
      @Nullable SparkPlan source) {}

  public Drawing(Design design, Roles roles, boolean isOfGroups) {
    this.design = design;
    this.roles = roles;
    this.isOfGroups = isOfGroups;
  }

  /** Returns the plan that has given its rows for good, if one has. */
  public Optional<SparkPlan> heldPlan() {
    return Optional.ofNullable(state).map(State::source);
  }

  /** Draws, unless that has been done. Returns the cuts if this call has found some. */
  public synchronized Optional<Cutting> draw(
      SparkSession spark, LogicalPlan input, @Nullable SparkPlan planned, boolean perBatch) {
    if (state != null) {
      return Optional.empty();
    } else if (!isOfGroups && Steady.is(input)) {
      state = cut(new FixedInput(spark, input), perBatch, Steady.isReadByRow(input), null);
    } else {
      StructType type = Objects.requireNonNull(planned).schema();
      JavaRDD<InternalRow> held = Held.of(planned.execute(), type, !design.byId && !isOfGroups);
      Dataset<Row> rows = Frames.of(spark, held, type);
      state =
          isOfGroups ? takeApart(rows, held, planned) : cut(fixed(rows), perBatch, false, planned);
    }
    return Optional.ofNullable(state).map(State::passes).map(passes -> passes.cutting);
  }

  /** Returns the figures of a draw that has been made. It may run a job. */
  public Cutting.Figures figures() {
    return Objects.requireNonNull(state).figures.get();
  }

  /**
   * Returns the rows of a draw that has been made: some of the kept columns, and then some marks.
   */
  public JavaRDD<InternalRow> rows(List<Integer> columns, List<Mark> marks) {
    State made = Objects.requireNonNull(state);
    if (made.drawn != null) {
      Marked drawn =
          made.passes != null && marks.contains(Mark.PART)
              ? withDeals(made, made.drawn, made.passes)
              : made.drawn;
      return Frames.rows(new Finish(design, roles, false).of(drawn, columns, marks));
    }
    Passes passes = Objects.requireNonNull(made.passes);
    List<Attribute> all = made.input.columns();
    Optional<Attribute> place = roles.one(Choice.ORDER, all);
    Finish finish = new Finish(design, roles, passes.cutting.idsRepeat);
    // A place of one field is that of the partitions, in which the rows stay.
    if (!finish.movesRows()
        && place.stream().allMatch(own -> ((StructType) own.dataType()).size() == 1)) {
      return passes.label(
          columns.stream().<Expression>map(all::get).toList(), marks, place.isEmpty());
    }
    // Which of an id's rows stays depends on all their columns.
    List<Integer> read =
        finish.idsRepeat() ? IntStream.range(0, roles.kept()).boxed().toList() : columns;
    List<Attribute> own =
        Scala.concat(read.stream().map(all::get).toList(), place.stream().toList());
    List<Mark> needed = finish.needs(marks);
    Marked labelled =
        Marked.of(
            labelled(made, passes, own, needed, place.isEmpty()),
            read.size(),
            Scala.concat(place.map(any -> List.of(Mark.PLACE)).orElse(List.of()), needed));
    return Frames.rows(finish.of(labelled, columns.stream().map(read::indexOf).toList(), marks));
  }

  private State cut(
      FixedInput input, boolean perBatch, boolean keepsKeys, @Nullable SparkPlan source) {
    Passes.Keys keys = Passes.Keys.of(design, roles, input.columns());
    try {
      Passes passes = new Passes(input, keys, design, perBatch, keepsKeys);
      return new State(input, passes, null, () -> passes.cutting.figures, source);
    } catch (Exception failure) {
      Distinct.DoubtfulUnit unit =
          ExceptionUtils.throwableOfType(failure, Distinct.DoubtfulUnit.class);
      if (unit == null) {
        throw failure;
      }
      throw new Culprits(input, roles, keys).ofUnit(unit.luck, failure);
    }
  }

  /** The drawn rows know their ranks, so a split needs only to count them. */
  private State takeApart(Dataset<Row> groups, JavaRDD<InternalRow> held, SparkPlan source) {
    OnePass onePass = new OnePass(design, roles);
    Marked drawn = onePass.marked(groups);
    if (!design.has(Choice.SPLIT)) {
      return new State(fixed(groups), null, drawn, () -> onePass.figures(held), source);
    }
    Dataset<Row> rows =
        Frames.of(groups.sparkSession(), Frames.rows(drawn.rows()), drawn.rows().schema());
    Passes.Keys keys =
        Passes.Keys.ofGroup(new Marked(rows, drawn.width(), drawn.marks()).attribute(Mark.GROUP));
    FixedInput input = fixed(rows);
    return new State(
        input,
        new Passes(input, keys, design.splitOfDrawn(), false, false),
        drawn,
        () -> onePass.figures(held),
        source);
  }

  private static Marked withDeals(State made, Marked drawn, Passes passes) {
    List<Mark> deal = List.of(Mark.DEAL);
    return Marked.of(
        labelled(made, passes, made.input.columns(), deal, false),
        drawn.width(),
        Scala.concat(drawn.marks(), deal));
  }

  private static Dataset<Row> labelled(
      State made, Passes passes, List<Attribute> columns, List<Mark> marks, boolean moves) {
    StructType type = Frames.typeOf(columns);
    for (Mark mark : marks) {
      type = type.add(mark.name(), mark.type, false);
    }
    return Frames.of(made.input.spark, passes.label(List.copyOf(columns), marks, moves), type);
  }

  private static FixedInput fixed(Dataset<Row> rows) {
    return new FixedInput(rows.sparkSession(), rows.queryExecution().analyzed());
  }
}
