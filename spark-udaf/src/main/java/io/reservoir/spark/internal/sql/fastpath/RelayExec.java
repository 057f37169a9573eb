package io.reservoir.spark.internal.sql.fastpath;

import io.reservoir.spark.internal.catalyst.SparkLine;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.catalyst.UnaryExec;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.Partition;
import org.apache.spark.rdd.PartitionCoalescer;
import org.apache.spark.rdd.PartitionGroup;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.internal.SQLConf;
import org.jspecify.annotations.Nullable;
import scala.Option;

/**
 * Runs neighbouring partitions of a {@link PartialSampleExec} in one task, where they fill one
 * table. Each starts at the bars that those before it have reached, so far fewer rows are copied
 * and shuffled. Rows keep the luck of their own partitions, and so the result is the same.
 */
public final class RelayExec extends UnaryExec {
  /** The most tasks of a partial step over files. By default, each partition is one. */
  public static final String TASKS = "spark.reservoir.internal.partialTasks";

  private static final long serialVersionUID = 1;

  /** What a partition hands to the next. A task has one, as all its users come in its closure. */
  static final class Baton implements Serializable {
    private static final long serialVersionUID = 1;

    transient boolean isAwaited;
    transient @Nullable SampleTable table;
  }

  /** Takes a partial step whose input has no other. */
  public RelayExec(SparkPlan child) {
    super(child.output(), child);
  }

  /** Returns a partial step over files, in a relay if the session asks for one. */
  public static SparkPlan around(SparkPlan step) {
    return step instanceof PartialSampleExec && SQLConf.get().contains(TASKS)
        ? new RelayExec(step)
        : step;
  }

  @Override
  public RDD<InternalRow> doExecute() {
    Baton baton = Trees.find(child, PartialSampleExec.class).get(0).baton;
    RDD<InternalRow> states = child.execute();
    int all = states.getNumPartitions();
    int tasks = Integer.parseInt(conf().getConfString(TASKS));
    int legs = Math.max(1, (all + tasks - 1) / tasks);
    // A partition reads its first row only when it is asked for a state, and so after this.
    return states
        .toJavaRDD()
        .<InternalRow>mapPartitionsWithIndex(
            (partition, own) -> {
              baton.isAwaited = (partition + 1) % legs != 0 && partition + 1 < all;
              return own;
            },
            false)
        .rdd()
        .retag(InternalRow.class)
        .coalesce(tasks, false, Option.apply(new Neighbours(legs)), null);
  }

  private record Neighbours(int legs) implements PartitionCoalescer, SparkLine.Portable {
    @Override
    public PartitionGroup[] coalesce(int most, RDD<?> parent) {
      List<PartitionGroup> groups = new ArrayList<>();
      for (Partition partition : parent.partitions()) {
        if (partition.index() % legs == 0) {
          groups.add(new PartitionGroup(Option.empty()));
        }
        groups.get(groups.size() - 1).partitions().$plus$eq(partition);
      }
      return groups.toArray(PartitionGroup[]::new);
    }
  }

  @Override
  public String nodeName() {
    return "ReservoirRelay";
  }

  @Override
  public List<Object> fields() {
    return List.of(child);
  }

  @Override
  protected SparkPlan withChild(SparkPlan newChild) {
    return new RelayExec(newChild);
  }
}
