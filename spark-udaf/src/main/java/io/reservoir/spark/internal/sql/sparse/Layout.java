package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.core.internal.KeyedReservoir;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.sql.aggregate.SampleSpec;
import io.reservoir.spark.internal.sql.aggregate.Sampler;
import io.reservoir.spark.internal.sql.fastpath.SampleCall;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.aggregate.AggregateExpression;
import org.apache.spark.sql.catalyst.expressions.aggregate.DeclarativeAggregate;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/**
 * The columns of a pick's rows. They are those of the scan's partial step, with states of tickets
 * for states of values, and then for each sample by id a state of flipped addresses.
 *
 * @param merges for each column of a rider, its value for two rows side by side; else null
 */
record Layout(int keys, StructType type, List<@Nullable Expression> merges, List<State> states)
    implements Serializable {
  /**
   * A column of states.
   *
   * @param flippedAt the column of the same sample's flipped addresses, or else its own
   * @param k the sample's size, if the pick keeps more tickets than that, or else -1
   */
  record State(int at, int flippedAt, Sampler ofAddresses, Sampler ofValues, int k)
      implements Serializable {
    boolean hasSpares() {
      return k >= 0;
    }

    /** Returns how many of a group's tickets win, if it has enough and no value is NULL. */
    int winnersOf(KeyedReservoir<byte[]> tickets) {
      return hasSpares() ? k : Math.max(tickets.k(), tickets.size());
    }
  }

  /** Takes the scan's calls, and the pick's, which start with one for each of those. */
  static Layout of(int keys, List<Expression> calls, List<Expression> picking, StructType type) {
    List<@Nullable Expression> merges = new ArrayList<>(Collections.nCopies(keys, null));
    List<State> states = new ArrayList<>();
    int flipped = type.size();
    for (int i = 0; i < calls.size(); i++) {
      Expression call = calls.get(i);
      if (call instanceof SampleCall sample) {
        SampleSpec spec = sample.function().spec();
        SampleSpec ofPick = ((SampleCall) picking.get(i)).function().spec();
        states.add(
            new State(
                merges.size(),
                spec.byId() ? flipped++ : merges.size(),
                new Sampler(ofPick, DataTypes.BinaryType),
                sample.function().sampler(),
                ofPick.k() == spec.k() ? -1 : spec.k()));
        merges.add(null);
      } else {
        addMerges((DeclarativeAggregate) ((AggregateExpression) call).aggregateFunction(), merges);
      }
    }
    return new Layout(keys, type, merges, states);
  }

  /** Returns the samplers of all columns of states, by their column. */
  Map<Integer, Sampler> samplers() {
    Map<Integer, Sampler> samplers = new TreeMap<>();
    states.forEach(
        state ->
            Stream.of(state.at, state.flippedAt)
                .forEach(at -> samplers.put(at, state.ofAddresses)));
    return samplers;
  }

  /** Returns the type of a pick's rows. */
  StructType picked() {
    StructType all = type;
    for (int at : samplers().keySet()) {
      all = at < type.size() ? all : all.add("flipped", DataTypes.BinaryType);
    }
    return all;
  }

  private static void addMerges(DeclarativeAggregate rider, List<@Nullable Expression> merges) {
    int first = merges.size();
    List<Attribute> both =
        Scala.concat(
            Scala.<Attribute>list(rider.aggBufferAttributes()),
            Scala.<Attribute>list(rider.inputAggBufferAttributes()));
    int width = both.size() / 2;
    for (Expression merge : Scala.<Expression>list(rider.mergeExpressions())) {
      // The two rows' columns alternate.
      merges.add(
          Trees.rewrite(
              Trees.bind(merge, both),
              node ->
                  node instanceof BoundReference slot
                      ? new BoundReference(
                          2 * (first + slot.ordinal() % width) + slot.ordinal() / width,
                          slot.dataType(),
                          true)
                      : node));
    }
  }
}
