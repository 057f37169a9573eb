package io.reservoir.spark.internal.sql.fastpath;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.sql.aggregate.SampleAggregate;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.If;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.DeclarativeAggregate;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.apache.spark.sql.types.DataTypes;

/**
 * The work of a {@link PartialSampleExec}, bound to its input and ready to be sent to tasks.
 *
 * <p>Riders are the query's other aggregates, such as count and avg. Their buffers share one row of
 * fixed width in each group.
 */
public final class PartialStep implements Serializable {
  private static final long serialVersionUID = 1;

  final List<Expression> keys = new ArrayList<>();
  final List<SampleAggregate> samples = new ArrayList<>();
  final List<Expression> filters = new ArrayList<>();
  final List<Expression> riderStarts = new ArrayList<>();

  /** The riders' next values, bound to their buffer followed by the input. */
  final List<Expression> riderUpdates = new ArrayList<>();

  /** The output, bound to the key, then the riders' buffer, then each sample's state. */
  final List<Expression> output = new ArrayList<>();

  final Metrics metrics;
  final long maxTableBytes;
  final RelayExec.Baton baton;

  record Metrics(SQLMetric outputRows, SQLMetric sampledRows, SQLMetric flushes, SQLMetric memory)
      implements Serializable {}

  PartialStep(
      List<Expression> groupKeys,
      List<Expression> calls,
      List<Attribute> input,
      Metrics metrics,
      long maxTableBytes,
      RelayExec.Baton baton) {
    this.baton = baton;
    this.metrics = metrics;
    this.maxTableBytes = maxTableBytes;
    for (Expression key : groupKeys) {
      output.add(new BoundReference(keys.size(), key.dataType(), key.nullable()));
      keys.add(Trees.bind(key, input));
    }
    List<Attribute> buffer = new ArrayList<>();
    for (Expression call : calls) {
      if (call instanceof AggregateExpression rider) {
        buffer.addAll(Scala.list(rider.aggregateFunction().aggBufferAttributes()));
      }
    }
    for (Expression call : calls) {
      if (call instanceof AggregateExpression rider) {
        addRider(rider, buffer, input);
      } else {
        SampleCall bound = (SampleCall) Trees.bind(call, input);
        int at = keys.size() + buffer.size() + samples.size();
        output.add(new BoundReference(at, DataTypes.BinaryType, false));
        samples.add(bound.function());
        filters.add(bound.filter());
      }
    }
  }

  private void addRider(AggregateExpression rider, List<Attribute> buffer, List<Attribute> input) {
    DeclarativeAggregate function = (DeclarativeAggregate) rider.aggregateFunction();
    for (Expression update : Scala.<Expression>list(function.updateExpressions())) {
      Attribute slot = buffer.get(riderUpdates.size());
      output.add(new BoundReference(keys.size() + riderUpdates.size(), slot.dataType(), true));
      Expression next =
          rider.filter().isEmpty() ? update : new If(rider.filter().get(), update, slot);
      riderUpdates.add(Trees.bind(next, Scala.concat(buffer, input)));
    }
    riderStarts.addAll(Scala.list(function.initialValues()));
  }

  /** Returns the table for the running partition. Called by generated code. */
  public SampleTable newTable() {
    SampleTable handed = baton.table;
    baton.table = null;
    return handed == null ? new SampleTable(this) : handed.reopened();
  }
}
