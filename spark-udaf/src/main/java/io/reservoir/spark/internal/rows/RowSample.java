package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.UnaryPlan;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.rows.request.Roles;
import io.reservoir.spark.internal.rows.run.Mark;
import io.reservoir.spark.internal.rows.run.Steady;
import io.reservoir.spark.internal.sql.plan.Pinnable;
import java.lang.ref.WeakReference;
import java.math.BigDecimal;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.OptionalDouble;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Statistics;
import org.apache.spark.sql.catalyst.plans.logical.statsEstimation.EstimationUtils;
import org.apache.spark.sql.catalyst.trees.TreePattern;
import scala.Enumeration;
import scala.Option;
import scala.math.BigInt;

/**
 * A row sample in a logical plan. It gives the kept columns of its input as they are, and then its
 * marks. Spark can push nothing through it, and prunes nothing below it.
 */
public final class RowSample extends UnaryPlan implements Pinnable {
  final Request request;
  final Draw draw;

  /** The attributes of the marks. Over groups, those of the kept columns come first. */
  private final List<Attribute> made;

  /**
   * All that decides the rows, beside the input.
   *
   * @param isSeeded whether the design's seed is the user's
   * @param isOfGroups whether the input has the groups of {@link OnePass}, and no longer rows
   */
  record Request(
      Design design,
      Roles roles,
      List<Mark> marks,
      boolean isSeeded,
      boolean isOfGroups,
      String shown) {
    Request withSeed(long seed) {
      return new Request(design.withSeed(seed), roles, marks, isSeeded, isOfGroups, shown);
    }

    Request with(boolean ofGroups, String text) {
      return new Request(design, roles, marks, isSeeded, ofGroups, text);
    }
  }

  /** Called by Spark, to copy the node. */
  public RowSample(
      Request request, Draw draw, scala.collection.Seq<Attribute> made, LogicalPlan child) {
    super(child);
    this.request = request;
    this.draw = draw;
    this.made = Scala.list(made);
  }

  RowSample with(Request newRequest) {
    return new RowSample(newRequest, draw, Scala.seq(made), child);
  }

  List<Attribute> input() {
    return Scala.list(child.output());
  }

  Optional<Attribute> attributeOf(Mark mark) {
    int at = request.marks.indexOf(mark);
    return at < 0
        ? Optional.empty()
        : Optional.of(made.get(made.size() - request.marks.size() + at));
  }

  @Override
  public long identity() {
    return draw.identity;
  }

  /**
   * Parts must be one draw in all later queries. Any other draw goes with the last plan that has
   * it.
   */
  @Override
  public LogicalPlan pinned(long luck, Map<Object, Object> sessionStore) {
    Request pinned = request.isSeeded ? request : request.withSeed(luck);
    Object key = List.of(luck, pinned.design, child.schema().length());
    synchronized (sessionStore) {
      Object known = sessionStore.get(key);
      Draw shared =
          (Draw)
              Objects.requireNonNullElse(
                  known instanceof WeakReference<?> weak ? weak.get() : known, draw);
      sessionStore.put(key, pinned.design.parts().isEmpty() ? new WeakReference<>(shared) : shared);
      return new RowSample(pinned, shared, Scala.seq(made), child);
    }
  }

  @Override
  public scala.collection.immutable.Seq<Attribute> output() {
    return Scala.seq(request.isOfGroups ? made : Scala.concat(request.roles.keptOf(input()), made));
  }

  /** Spark would add a hidden column to the input, whose columns go by position. */
  @Override
  public scala.collection.immutable.Seq<Attribute> metadataOutput() {
    return Scala.seq(List.of());
  }

  @Override
  public AttributeSet producedAttributes() {
    return AttributeSet.apply(Scala.<Expression>seq(made));
  }

  @Override
  public AttributeSet references() {
    return child.outputSet();
  }

  /** The rules that look for samples pass over all plans without this. */
  @Override
  public scala.collection.immutable.Seq<Enumeration.Value> nodePatterns() {
    return Scala.seq(List.of(TreePattern.AGGREGATE_EXPRESSION()));
  }

  @Override
  public Statistics stats() {
    Statistics input = child.stats();
    double width =
        EstimationUtils.getSizePerRow(child.output(), input.attributeStats()).doubleValue();
    double rows = input.sizeInBytes().doubleValue() / width;
    if (input.rowCount().isDefined()) {
      rows = input.rowCount().get().doubleValue();
    } else if (child.maxRows().isDefined() && Steady.is(child)) {
      rows = ((Long) child.maxRows().get()).doubleValue();
    }
    OptionalDouble drawn =
        request.design.estimate(request.isOfGroups ? rows * (double) request.design.rows : rows);
    if (drawn.isEmpty()) {
      return input.copy(input.sizeInBytes(), Option.empty(), input.attributeStats(), false);
    }
    BigInt count =
        BigInt.javaBigInteger2bigInt(
            BigDecimal.valueOf(Math.ceil(drawn.getAsDouble())).toBigInteger());
    return input.copy(
        EstimationUtils.getOutputSize(output(), count, input.attributeStats()),
        Option.apply(count),
        input.attributeStats(),
        false);
  }

  /**
   * Spark finds a cached plan by this. A cached part must serve no other draw, whose input may be
   * newer.
   */
  @Override
  public LogicalPlan doCanonicalize() {
    RowSample plain = (RowSample) super.doCanonicalize();
    return new RowSample(
        request.with(request.isOfGroups, ""),
        draw.isFinal ? draw : Draw.ANY,
        Scala.seq(plain.made),
        plain.child);
  }

  @Override
  public String nodeName() {
    return "ReservoirRows";
  }

  @Override
  public String simpleString(int maxFields) {
    return nodeName() + " " + request.shown;
  }

  @Override
  public String verboseString(int maxFields) {
    return simpleString(maxFields);
  }

  @Override
  protected LogicalPlan withChild(LogicalPlan newChild) {
    return new RowSample(request, draw, Scala.seq(made), newChild);
  }

  @Override
  public List<Object> fields() {
    return List.of(request, draw, Scala.seq(made), child);
  }
}
