package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.catalyst.UnaryExec;
import io.reservoir.spark.internal.sql.aggregate.SampleSpec;
import io.reservoir.spark.internal.sql.fastpath.PartialSampleExec;
import io.reservoir.spark.internal.sql.fastpath.SampleCall;
import io.reservoir.spark.internal.sql.sparse.table.Unfit;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.IsNotNull;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.execution.PlanLater;
import org.apache.spark.sql.execution.ProjectExec;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.types.DataTypes;

/** Gives a partial step over a table a pick and a fetch, where they can give its very rows. */
public final class SparsePlanner {
  public static final String ENABLED = "spark.reservoir.sparseRead.enabled";

  /** Lets tests read small files sparsely. */
  public static final String FORCED = "spark.reservoir.internal.forceSparseRead";

  /** Beyond this k, spare tickets would soon be more than the driver holds. */
  private static final int LARGEST_K_WITH_SPARES = 10_000;

  private final Route route;
  private final Attribute address = Trees.attribute("_address", DataTypes.BinaryType, false);
  private long leastWinners;

  private SparsePlanner(Route route) {
    this.route = route;
  }

  /**
   * Returns a partial step beside a pick, or else with a note of why it scans.
   *
   * @param input what the step reads
   * @param numbering the columns that give that input its luck
   * @param planRows plans the pick's input
   */
  public static SparkPlan around(
      PartialSampleExec scan,
      LogicalPlan input,
      List<Alias> numbering,
      Function<LogicalPlan, SparkPlan> planRows) {
    try {
      // A pick reads the input itself. It would miss what Spark has put between, such as the
      // merging of sessions.
      Unfit.when(
          scan.child()
              .exists(
                  node ->
                      !(node instanceof ProjectExec
                          || node instanceof PlanLater
                          || node instanceof UnaryExec)),
          "the query has a DISTINCT aggregate");
      return new SparsePlanner(new Route(input)).plan(scan, numbering, planRows);
    } catch (Unfit why) {
      return Branch.readsFiles(input) ? scan.noting(Outcome.explain(why)) : scan;
    }
  }

  /** Logs why an aggregation that has no partial step of ours scans. */
  public static void explainScanOf(LogicalPlan input) {
    if (Branch.readsFiles(input)) {
      Outcome.explain(
          new Unfit("the fast path is off, or an aggregate beside the sample is not on it"));
    }
  }

  private SparkPlan plan(
      PartialSampleExec scan, List<Alias> numbering, Function<LogicalPlan, SparkPlan> planRows)
      throws Unfit {
    for (Expression call : scan.calls()) {
      Unfit.when(
          !call.children().forall(Trees::isRepeatable),
          "an aggregate's argument is not deterministic, or has a subquery");
      if (call instanceof SampleCall sample) {
        route.fetch(List.of(sample.function().value()));
      }
    }
    List<Expression> calls = new ArrayList<>();
    List<Expression> checks = new ArrayList<>();
    for (Expression call : scan.calls()) {
      calls.add(call instanceof SampleCall sample ? picking(sample) : call);
      if (calls.get(calls.size() - 1) instanceof SampleCall picking
          && picking.function().spec().byId()) {
        checks.add(
            picking.with(picking.function().spec(), route.ticket(address, true), picking.filter()));
      }
    }
    calls.addAll(checks);
    Unfit.when(!route.isForced && leastWinners >= Picked.MOST_WINNERS, Picked.TOO_MANY);
    List<Expression> keys =
        Scala.<NamedExpression>list(scan.groupingExpressions()).stream()
            .map(Expression.class::cast)
            .toList();
    LogicalPlan rows =
        route.pick(
            AttributeSet.apply(Scala.seq(Scala.concat(Scala.concat(keys, calls), numbering))),
            address);
    List<Attribute> output = Scala.list(scan.output());
    checks.forEach(check -> output.add(Trees.attribute("flipped", DataTypes.BinaryType, true)));
    SparkPlan pick =
        new PartialSampleExec(
            Scala.seq(keys),
            Scala.seq(calls),
            Scala.seq(output),
            planRows.apply(
                new Project(
                    Scala.seq(
                        Scala.<NamedExpression>concat(
                            Scala.<Attribute>list(rows.output()), numbering)),
                    rows)));
    return new SparseSampleExec(
        new SparseSampleExec.Work(
            route, Layout.of(keys.size(), scan.calls(), calls, scan.schema()), leastWinners),
        pick,
        scan);
  }

  /**
   * A sample skips NULLs. So the pick keeps spare tickets, if a row with a NULL can neither count
   * nor fail in any other way. Else it must read the value, unless the footers rule NULLs out.
   */
  private SampleCall picking(SampleCall sample) {
    Expression value = sample.function().value();
    SampleSpec spec = sample.function().spec();
    leastWinners += Math.max(0, spec.k());
    Expression ticket = route.ticket(address, false);
    if (value.nullable()
        && !(spec.isSketch()
            || spec.weighted()
            || spec.byId()
            || spec.hasKForEachGroup()
            || spec.k() > LARGEST_K_WITH_SPARES)) {
      return sample.with(spec.withK(4 * spec.k() + 16), ticket, sample.filter());
    }
    boolean isThere = !value.nullable() || route.takeAsNeverNull(value, spec.isSketch());
    return sample.with(
        spec, ticket, isThere ? sample.filter() : new And(sample.filter(), new IsNotNull(value)));
  }
}
