package io.reservoir.spark.internal.rows.run;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.rows.cuts.Cutting;
import io.reservoir.spark.internal.rows.cuts.Doubt;
import io.reservoir.spark.internal.rows.cuts.Figures;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.rows.request.Roles;
import io.reservoir.spark.internal.sql.plan.MicroBatches;
import io.reservoir.spark.internal.sql.sparse.Outcome;
import io.reservoir.spark.internal.sql.value.ValueLuck;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.functions;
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
  private boolean outlivesFiles;

  /**
   * What the first plan has left.
   *
   * @param passes null for a sample of one pass
   * @param names gives a group's hash and its keys as text, at least once for each
   * @param source the plan whose rows are held, if they are
   */
  private record State(
      FixedInput input,
      @Nullable Passes passes,
      @Nullable Marked drawn,
      Supplier<Figures> figures,
      Supplier<Dataset<Row>> names,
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

  /**
   * Returns whether the rows were read sparsely the last time, if they come from passes over the
   * input.
   */
  public Optional<Outcome> outcome() {
    return Optional.ofNullable(state).map(State::passes).map(passes -> passes.outcome);
  }

  /** Draws, unless that has been done. Returns the cuts if this call has found some. */
  public synchronized Optional<Cutting> draw(
      SparkSession spark, LogicalPlan input, @Nullable SparkPlan planned, boolean perBatch) {
    if (state != null) {
      return Optional.empty();
    } else if (!isOfGroups && Steady.is(input)) {
      // Weights and amounts may take several rounds, and so do ids and units.
      boolean keepsKeys =
          Steady.isReadByRow(input)
              || design.weighted
              || design.measured
              || design.has(Choice.UNIT)
              || (design.byId && design.size != Design.Size.CONSTANT);
      state = cut(new FixedInput(spark, input), perBatch, keepsKeys, null);
    } else {
      StructType type = Objects.requireNonNull(planned).schema();
      JavaRDD<InternalRow> held = Held.of(planned.execute(), type, !design.byId && !isOfGroups);
      Dataset<Row> rows = Frames.of(spark, held, type);
      state =
          isOfGroups ? takeApart(rows, held, planned) : cut(fixed(rows), perBatch, false, planned);
    }
    return Optional.ofNullable(state).map(State::passes).map(passes -> passes.cutting);
  }

  /** Draws now, and makes all later reads independent of the input's files. */
  public synchronized void outliveFiles(SparkSession spark, LogicalPlan input) {
    draw(spark, input, SparkLine.prepare(spark, input), MicroBatches.mayReach(input, spark));
    if (heldPlan().isEmpty() && !outlivesFiles) {
      Objects.requireNonNull(state).input.hold();
    }
    outlivesFiles = true;
  }

  /** Returns the keys of some groups as text, by their hashes. It may run jobs. */
  public Map<Long, String> names(Set<Long> groups) {
    return Culprits.names(Objects.requireNonNull(state).names.get(), groups);
  }

  /** Returns the figures of a draw that has been made. It may run a job. */
  public Figures figures() {
    return Objects.requireNonNull(state).figures.get();
  }

  /** Returns the rows of a draw that has been made. */
  public JavaRDD<InternalRow> rows(Wanted wanted) {
    State made = Objects.requireNonNull(state);
    if (made.drawn != null) {
      return Frames.rows(new Finish(design, roles, false).of(made.drawn, wanted));
    }
    Passes passes = Objects.requireNonNull(made.passes);
    List<Attribute> all = made.input.columns();
    Optional<Attribute> place = roles.one(Choice.ORDER, all);
    Finish finish = new Finish(design, roles, passes.cutting.idsRepeat);
    if (!finish.movesRows() && place.filter(Finish::needsASort).isEmpty()) {
      return passes.label(
          wanted.columns().stream().map(all::get).toList(),
          wanted.marks(),
          wanted.parts(),
          place.isEmpty());
    }
    // Which of an id's rows stays depends on all their columns.
    List<Integer> read =
        finish.idsRepeat() ? IntStream.range(0, roles.kept()).boxed().toList() : wanted.columns();
    List<Attribute> own =
        Scala.concat(read.stream().map(all::get).toList(), place.stream().toList());
    List<Mark> needed = finish.needs(wanted);
    Marked labelled =
        Marked.of(
            labelled(made, passes, own, needed, place.isEmpty()),
            read.size(),
            Scala.concat(place.map(any -> List.of(Mark.PLACE)).orElse(List.of()), needed));
    return Frames.rows(
        finish.of(
            labelled,
            new Wanted(
                wanted.columns().stream().map(read::indexOf).toList(),
                wanted.marks(),
                wanted.parts())));
  }

  private State cut(
      FixedInput input, boolean perBatch, boolean keepsKeys, @Nullable SparkPlan source) {
    Passes.Keys keys = Passes.Keys.of(design, roles, input.columns());
    try {
      Passes passes = new Passes(input, keys, design, perBatch, keepsKeys, shares(input));
      return new State(
          input,
          passes,
          null,
          () -> passes.cutting.figures,
          () ->
              input.frame().select(SparkLine.column(keys.group()), roles.groupOf(input.columns())),
          source);
    } catch (Exception failure) {
      Doubt doubt = ExceptionUtils.throwableOfType(failure, Doubt.class);
      if (doubt == null) {
        throw failure;
      }
      throw new Culprits(input, roles, keys).behind(doubt);
    }
  }

  /** Returns each group's hash and share, if the request has that. */
  private @Nullable JavaRDD<InternalRow> shares(FixedInput input) {
    if (roles.share() == null) {
      return null;
    }
    List<Column> own = roles.share().over(roles.of(Choice.SHARE, input.columns()));
    Dataset<Row> groups =
        input
            .frame()
            .groupBy(own.stream().skip(1).toArray(Column[]::new))
            .agg(own.get(0).cast("double"), functions.count("*"));
    List<Attribute> all = Frames.columns(groups);
    List<Attribute> keys = all.subList(0, all.size() - 2);
    Column share = SparkLine.column(all.get(keys.size()));
    Column checked =
        Roles.refusing(
            share.isNull().or(functions.not(share.between(0, Double.MAX_VALUE))),
            share,
            "share must be a finite number that is 0 or more, but got ",
            keys.stream().map(SparkLine::column).toList());
    return Frames.rows(
        groups
            .where(SparkLine.column(all.get(all.size() - 1)).gt(0))
            .select(SparkLine.column(ValueLuck.of(design.groupSeed(), keys)), checked));
  }

  private State takeApart(Dataset<Row> groups, JavaRDD<InternalRow> held, SparkPlan source) {
    OnePass onePass = new OnePass(design, roles);
    Marked drawn =
        onePass.marked(
            design.has(Choice.SPLIT)
                ? Deals.beside(held, groups.schema(), design, groups.sparkSession())
                : groups);
    return new State(
        fixed(groups),
        null,
        drawn,
        () -> onePass.figures(held),
        () -> Frames.project(groups, OnePass.names(Frames.columns(groups))),
        source);
  }

  private static Dataset<Row> labelled(
      State made, Passes passes, List<Attribute> columns, List<Mark> marks, boolean moves) {
    StructType type = Frames.typeOf(columns);
    for (Mark mark : marks) {
      type = type.add(mark.name(), mark.type, false);
    }
    return Frames.of(made.input.spark, passes.label(columns, marks, null, moves), type);
  }

  private static FixedInput fixed(Dataset<Row> rows) {
    return new FixedInput(rows.sparkSession(), rows.queryExecution().analyzed());
  }
}
