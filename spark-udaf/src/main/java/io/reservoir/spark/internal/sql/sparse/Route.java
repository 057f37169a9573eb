package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Settings;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.sql.sparse.parquet.ColumnPaths;
import io.reservoir.spark.internal.sql.sparse.table.Footers;
import io.reservoir.spark.internal.sql.sparse.table.Slice;
import io.reservoir.spark.internal.sql.sparse.table.Table;
import io.reservoir.spark.internal.sql.sparse.table.Unfit;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Function;
import org.apache.spark.Partition;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.plans.logical.Union;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.AtomicType;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/**
 * Divides a plan in two. The pick has the columns that decide which rows win, and each row's
 * ticket. The fetch reads the winners' other columns, and computes the rest of the plan on them.
 * What cannot be computed again, such as {@code rand()}, is computed in the pick and rides on the
 * ticket.
 */
final class Route {
  /** Below so many bytes of values, the pick's own jobs would take what it could save. */
  static final long LEAST_BYTES = 384L << 20;

  private static final String SMALL = "the sampled columns have under 400 MB";

  final boolean isForced =
      Boolean.parseBoolean(SQLConf.get().getConfString(SparsePlanner.FORCED, "false"));

  private final LogicalPlan top;
  private final List<Leg> legs = new ArrayList<>();
  private final List<Attribute> carried = new ArrayList<>();
  private final Footers footers = new Footers();
  private boolean countsValues;

  /** What is known of one branch. */
  private static final class Leg {
    final Branch branch;
    final Table table;
    final List<List<Expression>> values = new ArrayList<>();
    final List<List<String>> neverNull = new ArrayList<>();
    List<Attribute> picked = List.of();
    Table.@Nullable Opening opening;

    Leg(Branch branch) throws Unfit {
      this.branch = branch;
      table = branch.table();
    }

    List<Attribute> fetched() {
      AttributeSet read =
          AttributeSet.apply(Scala.seq(values.stream().flatMap(List::stream).toList()));
      return Scala.<Attribute>list(branch.leaf().output()).stream().filter(read::contains).toList();
    }
  }

  Route(LogicalPlan top) throws Unfit {
    this.top = top;
    Unfit.when(!Settings.isOn(SparsePlanner.ENABLED), SparsePlanner.ENABLED + " is false");
    List<Branch> branches = Branch.of(top);
    Unfit.when(!Trees.mayInline(top), "the query has a long chain of computed columns");
    double bytes = 0;
    for (Branch branch : branches) {
      bytes += (double) branch.bytes();
    }
    Unfit.when(!isForced && bytes < LEAST_BYTES, SMALL);
    for (Branch branch : branches) {
      legs.add(new Leg(branch));
    }
  }

  /**
   * Adds a row of values that a fetch can be asked for, by its number. They are expressions of the
   * top's columns.
   */
  void fetch(List<? extends Expression> values) throws Unfit {
    for (Leg leg : legs) {
      List<Expression> inlined = values.stream().map(leg.branch::inlined).toList();
      leg.values.add(inlined);
      for (Attribute column :
          Scala.<Attribute>list(AttributeSet.apply(Scala.seq(inlined)).toSeq())) {
        if (!leg.branch.leaf().outputSet().contains(column) && !setOf(carried).contains(column)) {
          Unfit.when(
              leg.branch.path().stream()
                  .dropWhile(node -> !(node instanceof Union))
                  .anyMatch(node -> node.outputSet().contains(column)),
              "a branch of a union computes "
                  + column.name()
                  + ", which is not deterministic or has a subquery");
          carried.add(column);
        }
      }
    }
  }

  /**
   * Has the footers vouch that a value is never NULL, and returns whether they can.
   *
   * @param isCounted whether a result has the count of the values. If not, only the winners'
   *     matter, which the fetch checks.
   */
  boolean takeAsNeverNull(Expression value, boolean isCounted) {
    Function<Leg, @Nullable List<String>> pathIn =
        leg -> leg.branch.pathOf(leg.branch.inlined(value), leg.table);
    if (!(value.dataType() instanceof AtomicType)
        || legs.stream().anyMatch(leg -> pathIn.apply(leg) == null)) {
      return false;
    }
    legs.forEach(leg -> leg.neverNull.add(pathIn.apply(leg)));
    countsValues |= isCounted;
    return true;
  }

  /** Returns the ticket of a row with this address, or its address flipped. */
  Expression ticket(Attribute address, boolean isFlipped) {
    return new Ticket(isFlipped, Scala.concat(List.of(address), isFlipped ? List.of() : carried));
  }

  /**
   * Returns a plan with some of the top's columns, what is carried, and last an address. Call it
   * once all values are added.
   */
  LogicalPlan pick(AttributeSet deciding, Attribute address) throws Unfit {
    LogicalPlan narrow = Narrowing.to(deciding, setOf(carried), top);
    boolean mayPrune = true;
    Iterator<Branch> narrowed = Branch.of(narrow).iterator();
    for (Leg leg : legs) {
      mayPrune &= readIn(narrowed.next()).stream().allMatch(leg.table::readsAlikeInPart);
    }
    LogicalPlan pruned =
        mayPrune ? org.apache.spark.sql.execution.datasources.SchemaPruning.apply(narrow) : narrow;
    List<Table.Addressed> leaves = new ArrayList<>();
    for (Branch branch : Branch.of(pruned)) {
      Leg leg = legs.get(leaves.size());
      leg.picked = readIn(branch);
      leaves.add(
          leg.table.addressed(branch.leaf(), new Table.Needs(leg.picked, leg.fetched(), footers)));
      leg.opening = leaves.get(leaves.size() - 1).opening();
    }
    if (!isForced) {
      checkThatItMayPay();
    }
    return withAddress(pruned, address, leaves, new AtomicInteger()).plan;
  }

  /** Returns the names of the columns that are fetched from the first table. */
  List<String> fetchedNames() {
    return legs.get(0).fetched().stream().map(Attribute::name).toList();
  }

  /**
   * Opens the tables, once the query runs. Each has the partitions into which Spark has divided its
   * files, if it has.
   */
  Tables open(List<List<Partition>> ofFiles) throws Unfit {
    Unfit.when(ofFiles.size() != legs.size(), "Spark has planned the tables in another way");
    boolean byCase = SQLConf.get().caseSensitiveAnalysis();
    List<Sources.Source> sources = new ArrayList<>();
    List<List<Sources.Piece>> pieces = new ArrayList<>();
    for (Leg leg : legs) {
      int number = sources.size();
      Table.Opening opening = Objects.requireNonNull(leg.opening);
      for (List<Slice> slices : opening.slices(ofFiles.get(number))) {
        pieces.add(slices.stream().map(slice -> new Sources.Piece(number, slice)).toList());
      }
      List<Attribute> row = Scala.concat(opening.columns(), carried);
      sources.add(
          new Sources.Source(
              opening.store(),
              Frames.typeOf(opening.columns()),
              new ColumnPaths(leg.neverNull, byCase, false),
              leg.values.stream()
                  .map(values -> values.stream().map(value -> Trees.bind(value, row)).toList())
                  .toList()));
    }
    Tables tables = new Tables(new Sources(sources, footers, countsValues, carried.size()), pieces);
    Unfit.when(
        !isForced && tables.bytes() < LEAST_BYTES,
        SMALL); // A metastore may not have known the size.
    return tables;
  }

  /** Judges by the schemas alone. The footers decide later. */
  private void checkThatItMayPay() throws Unfit {
    double bytes = 0;
    boolean sparesAColumn = false;
    for (Leg leg : legs) {
      StructType fetched =
          Frames.typeOf(
              leg.fetched().stream()
                  .filter(column -> !leg.table.isConstantInAFile(column))
                  .toList());
      double share =
          (double) fetched.defaultSize() / Math.max(1, leg.branch.schema().defaultSize());
      // Text and lists may be far longer than the schema says.
      boolean mayBeLong =
          fetched.existsRecursively(
              type ->
                  type instanceof StringType
                      || type instanceof BinaryType
                      || type instanceof ArrayType);
      bytes += (mayBeLong ? Math.max(share, 0.5) : share) * (double) leg.branch.bytes();
      sparesAColumn |=
          !List.of(Frames.typeOf(leg.picked).fields()).containsAll(List.of(fetched.fields()));
    }
    Unfit.when(!sparesAColumn, "each sampled column is also needed to choose the rows");
    Unfit.when(bytes < LEAST_BYTES, SMALL);
  }

  /** A plan, and the expression of its columns that is a row's address. */
  private record WithAddress(LogicalPlan plan, Expression address) {}

  /** The lowest projection of each branch computes the address, and those above pass it on. */
  private static WithAddress withAddress(
      LogicalPlan node, Attribute name, List<Table.Addressed> leaves, AtomicInteger done) {
    if (node.children().isEmpty()) {
      Table.Addressed leaf = leaves.get(done.get());
      return new WithAddress(
          leaf.leaf(),
          new AddressOf(done.getAndIncrement(), List.of(leaf.file(), leaf.version(), leaf.row())));
    }
    List<WithAddress> below = new ArrayList<>();
    Scala.<LogicalPlan>list(node.children())
        .forEach(child -> below.add(withAddress(child, name, leaves, done)));
    Expression address = below.get(0).address;
    if (node instanceof Project project) {
      NamedExpression column =
          address instanceof Attribute own ? own : Trees.alias(address, name.name(), name.exprId());
      return new WithAddress(
          new Project(
              Scala.seq(
                  Scala.<NamedExpression>concat(
                      Scala.list(project.projectList()), List.of(column))),
              below.get(0).plan),
          name);
    }
    return new WithAddress(
        node.withNewChildren(Scala.seq(below.stream().map(WithAddress::plan).toList())), address);
  }

  /** Returns the table's columns that the nodes of a narrowed branch read. */
  private static List<Attribute> readIn(Branch branch) {
    AttributeSet read = setOf(List.of());
    for (LogicalPlan node : branch.path().subList(0, branch.path().size() - 1)) {
      read = node instanceof Project ? node.references() : read.$plus$plus(node.references());
    }
    return Scala.<Attribute>list(branch.leaf().output()).stream().filter(read::contains).toList();
  }

  private static AttributeSet setOf(List<Attribute> columns) {
    return AttributeSet.apply(Scala.<Expression>seq(columns));
  }
}
