package io.reservoir.spark.internal.rows;

import io.reservoir.spark.internal.catalyst.Scans;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.run.OnePass;
import io.reservoir.spark.internal.rows.run.StableLabel;
import io.reservoir.spark.internal.rows.run.Steady;
import java.util.List;
import java.util.function.Predicate;
import org.apache.spark.sql.SaveMode;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.rules.Rule;
import org.apache.spark.sql.catalyst.trees.TreePattern;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.datasources.InsertIntoHadoopFsRelationCommand;

/**
 * The optimizer's step for row samples. It checks their chains, now that CTEs are in place. It
 * hands those that fit one pass to {@code reservoir_sample}, and leaves of a stable one only its
 * label.
 */
public final class RowRule extends Rule<LogicalPlan> {
  private final SparkSession spark;
  private final boolean isEarly;

  /**
   * Creates the rule. An early one, which later filters and projections can follow, is for stable
   * samples alone.
   */
  public RowRule(SparkSession spark, boolean isEarly) {
    this.spark = spark;
    this.isEarly = isEarly;
  }

  @Override
  public LogicalPlan apply(LogicalPlan plan) {
    LogicalPlan simple =
        plan.containsPattern(TreePattern.AGGREGATE_EXPRESSION()) ? rewritten(plan) : plan;
    if (!isEarly
        && simple instanceof InsertIntoHadoopFsRelationCommand write
        && write.mode() == SaveMode.Overwrite) {
      rescue(simple, write.outputPath() + "/");
    }
    return simple;
  }

  private LogicalPlan rewritten(LogicalPlan plan) {
    LogicalPlan fair =
        Trees.rewrite(
            plan,
            node -> node instanceof RowSample sample && isDue(sample) ? Chains.fair(sample) : node);
    return Trees.rewrite(
        fair,
        node -> node instanceof RowSample sample && isDue(sample) ? simplified(sample) : node);
  }

  /** Programs may write a part over its own input, which Spark deletes before it reads a row. */
  private void rescue(LogicalPlan write, String overwritten) {
    Predicate<LogicalPlan> isOverwritten =
        input ->
            Scans.indexesOf(input).stream()
                .flatMap(index -> Scans.filesOf(index).stream())
                .anyMatch(file -> (file + "/").startsWith(overwritten));
    for (RowSample sample : Trees.find(write, RowSample.class)) {
      if (sample.draw.isFinal && isOverwritten.test(sample.child)) {
        LogicalPlan input = spark.sessionState().optimizer().execute(sample.child);
        sample.draw.of(sample.request, input, spark).outliveFiles(spark, input);
      }
    }
    for (SparkPlan node : Scans.behindCaches(write)) {
      if (node instanceof RowSampleExec cached
          && cached.work.wanted().parts() != null
          && isOverwritten.test(cached.work.input())) {
        cached.work.drawing().outliveFiles(spark, cached.work.input());
      }
    }
  }

  private boolean isDue(RowSample sample) {
    return !sample.request.isOfGroups() && (!isEarly || sample.request.design().has(Choice.STABLE));
  }

  private LogicalPlan simplified(RowSample sample) {
    RowSample.Request request = sample.request;
    if (request.design().has(Choice.STABLE)) {
      List<Attribute> marks =
          request.marks().stream().map(mark -> sample.attributeOf(mark).orElseThrow()).toList();
      return new StableLabel(request.design(), request.roles())
          .over(spark, sample.child, request.marks(), marks);
    } else if (!request.design().fitsOnePass()) {
      return sample;
    }
    OnePass onePass = new OnePass(request.design(), request.roles());
    // With nothing to add and nothing to hold, the seed alone makes it one draw.
    return request.marks().isEmpty()
            && !request.design().has(Choice.ORDER)
            && Steady.isOrIsCached(sample.child)
        ? onePass.rows(spark, sample.child)
        : new RowSample(
            request.with(true, request.shown()),
            sample.draw,
            sample.output(),
            onePass.groups(spark, sample.child));
  }
}
