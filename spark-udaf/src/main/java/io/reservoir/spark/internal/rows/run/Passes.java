package io.reservoir.spark.internal.rows.run;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.rows.cuts.Cutting;
import io.reservoir.spark.internal.rows.cuts.KeyBatch;
import io.reservoir.spark.internal.rows.cuts.Label;
import io.reservoir.spark.internal.rows.cuts.Visitor;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.rows.request.Roles;
import io.reservoir.spark.internal.sql.sparse.Outcome;
import io.reservoir.spark.internal.sql.sparse.SparseRows;
import io.reservoir.spark.internal.sql.value.ValueLuck;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Stream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Coalesce;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.In;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;

/** The passes over an input: some over its keys, to find the cuts, and then one for each result. */
final class Passes {
  final Cutting cutting;

  final Outcome outcome = new Outcome();
  private final FixedInput input;
  private final Design design;

  private final List<Alias> keys;
  private final AtomicInteger labels = new AtomicInteger();

  /** The arguments of a {@link Visitor}, as expressions of the input's columns. */
  record Keys(Expression group, Expression id, Expression weight, Expression stated) {
    static Keys of(Design design, Roles roles, List<Attribute> input) {
      return new Keys(
          design.grouped
              ? ValueLuck.of(design.groupSeed(), roles.of(Choice.BY, input))
              : number(design.onlyGroup),
          roles
              .one(Choice.ID, input)
              .<Expression>map(id -> ValueLuck.ofId(Design.FUNCTION, design.seed, id))
              .orElse(number(0)),
          roles
              .one(Choice.WEIGHT, input)
              .or(() -> roles.one(Choice.MEASURE, input))
              .map(weight -> orElse(weight, new Literal(0.0, DataTypes.DoubleType)))
              .orElse(new Literal(1.0, DataTypes.DoubleType)),
          roles
              .one(Choice.K, input)
              .or(() -> roles.one(Choice.FRACTION, input))
              .<Expression>map(size -> size)
              .orElse(number(0)));
    }

    private static Expression number(long value) {
      return new Literal(value, DataTypes.LongType);
    }

    private static Expression orElse(Expression value, Expression otherwise) {
      return new Coalesce(Scala.seq(List.of(value, otherwise)));
    }
  }

  /**
   * Finds the cuts.
   *
   * @param keepsKeys whether the first pass is to keep the keys for the others
   */
  Passes(
      FixedInput input,
      Keys own,
      Design design,
      boolean perBatch,
      boolean keepsKeys,
      @Nullable JavaRDD<InternalRow> shares) {
    this.input = input;
    this.design = design;

    keys =
        Stream.of(own.group, own.id, own.weight, own.stated)
            .map(key -> Trees.alias(key, "key"))
            .toList();
    LogicalPlan read = input.narrow(keys);
    cutting =
        new Cutting(
            GroupColumn.keysOf(input, read, design).orElseGet(() -> keysByRow(read)),
            design,
            perBatch,
            keepsKeys,
            shares);
  }

  private JavaRDD<KeyBatch> keysByRow(LogicalPlan read) {
    Visit.Slot slot = new Visit.Slot();
    return input
        .run(new Project(Scala.seq(List.of()), visiting(read, slot, null)))
        .mapPartitions(fullBatches -> batches(fullBatches, slot));
  }

  /**
   * Returns the rows that are drawn or in the rest: some of their columns, and then some marks.
   *
   * @param parts the only parts to give, or null
   * @param moves whether each partition's first row is to come last. All rows then stand one place
   *     further up, so that a later draw under this seed does not give them the same luck again.
   */
  JavaRDD<InternalRow> label(
      List<Attribute> columns, List<Mark> marks, @Nullable List<String> parts, boolean moves) {
    List<Alias> named = columns.stream().map(column -> Trees.alias(column, "column")).toList();
    boolean hasRest =
        parts == null
            ? design.has(Choice.REST)
            : design.has(Choice.REST)
                && parts.contains(design.parts().get(design.parts().size() - 1));
    return SparseRows.of(
        new SparseRows.Request(
            input.narrow(Scala.concat(named, keys)),
            named.stream().map(Alias::toAttribute).toList(),
            keys.stream().map(Alias::toAttribute).toList(),
            marks.stream().map(mark -> mark.type).toList(),
            hasRest ? (double) cutting.figures.rows() : cutting.figures.drawnRows(),
            cutting.passes + labels.incrementAndGet()),
        (rows, own) -> label(rows, own, marks, parts, moves),
        outcome,
        input.spark.sparkContext());
  }

  private JavaRDD<InternalRow> label(
      LogicalPlan read,
      List<? extends NamedExpression> columns,
      List<Mark> marks,
      @Nullable List<String> parts,
      boolean moves) {
    Visit.Slot slot = new Visit.Slot();
    List<NamedExpression> result = new ArrayList<>(columns);
    for (Mark mark : marks) {
      Expression value =
          switch (mark) {
            case GROUP -> keys.get(0).toAttribute();
            case ID -> keys.get(1).toAttribute();
            case WEIGHT -> keys.get(2).toAttribute();
            default -> Visit.asking(slot, mark);
          };
      result.add(Trees.alias(value, mark.name()));
    }
    JavaRDD<InternalRow> rows =
        input.run(new Project(Scala.seq(result), visiting(read, slot, parts)));
    int firstMark = columns.size();
    return cutting.label(
        rows,
        (unlabelled, label) -> {
          Iterator<InternalRow> labelled = new Labelled(unlabelled, slot, label, firstMark, marks);
          return moves ? firstLast(labelled) : labelled;
        });
  }

  /** The rows that the generated code lets pass, each as often as it is drawn. */
  private static final class Labelled extends Steps<InternalRow> {
    private final Iterator<InternalRow> rows;
    private final Visit.Slot slot;
    private final Label label;
    private final int firstMark;
    private final List<Mark> marks;
    private @Nullable InternalRow row;

    Labelled(
        Iterator<InternalRow> rows, Visit.Slot slot, Label label, int firstMark, List<Mark> marks) {
      this.rows = rows;
      this.slot = slot;
      this.label = label;
      this.firstMark = firstMark;
      this.marks = marks;
    }

    @Override
    protected @Nullable InternalRow step() {
      if (row != null && label.again()) {
        update(row, Mark.KEY, label.key());
        update(row, Mark.FIRST_RANK, label.firstRank());
        return row;
      }
      slot.visitor = label;
      row = rows.hasNext() ? rows.next() : null;
      if (row == null) {
        label.finish();
      }
      return row;
    }

    private void update(InternalRow copy, Mark mark, long value) {
      if (marks.contains(mark)) {
        copy.setLong(firstMark + marks.indexOf(mark), value);
      }
    }
  }

  private static Iterator<InternalRow> firstLast(Iterator<InternalRow> rows) {
    return new Steps<>() {
      private @Nullable InternalRow first;
      private boolean hasBegun;

      @Override
      protected @Nullable InternalRow step() {
        if (!hasBegun) {
          hasBegun = true;
          first = rows.hasNext() ? rows.next().copy() : null;
        }
        if (rows.hasNext()) {
          return rows.next();
        }
        InternalRow last = first;
        first = null;
        return last;
      }
    };
  }

  private LogicalPlan visiting(LogicalPlan rows, Visit.Slot slot, @Nullable List<String> parts) {
    Expression passes = Visit.of(slot, keys.stream().map(Alias::toAttribute).toList());
    if (parts != null) {
      List<Expression> names =
          parts.stream()
              .<Expression>map(name -> Literal.create(name, DataTypes.StringType))
              .toList();
      passes =
          new If(
              passes,
              new In(Visit.asking(slot, Mark.PART), Scala.seq(names)),
              Literal.FalseLiteral());
    }
    return new Filter(passes, rows);
  }

  /** The generated code gives out an empty row each time that the batch is full. */
  private static Iterator<KeyBatch> batches(Iterator<InternalRow> fullBatches, Visit.Slot slot) {
    KeyBatch batch = new KeyBatch();
    return batch.filledBy(
        () -> {
          slot.visitor = batch;
          return fullBatches.hasNext() && fullBatches.next() != null;
        });
  }
}
