package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.core.internal.KeyedReservoir;
import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.sql.aggregate.Sampler;
import io.reservoir.spark.internal.sql.sparse.table.Unfit;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/**
 * What some tasks of a pick have found: a row of {@link Layout} for each group.
 *
 * @param groups null if there are more than {@link #MOST_WINNERS} groups and winners
 */
record Picked(@Nullable List<UnsafeRow> groups, Survey survey) implements Serializable {
  /** The most that a task or the driver holds. */
  static final int MOST_WINNERS = 200_000;

  static final String TOO_MANY = "there are over 200,000 groups, winners and spare rows";

  /** Merges the rows of equal keys. */
  static Picked of(Iterator<? extends InternalRow> rows, Layout layout, Survey survey) {
    StructType type = layout.picked();
    Map<Integer, Sampler> samplers = layout.samplers();
    UnsafeProjection toKey =
        Frames.copierOfFew(new StructType(Arrays.copyOf(type.fields(), layout.keys())));
    Map<UnsafeRow, Group> groups = new LinkedHashMap<>();
    long held = 0;
    while (rows.hasNext()) {
      InternalRow row = rows.next().copy();
      Group group = groups.computeIfAbsent(toKey.apply(row).copy(), key -> new Group());
      held -= group.size();
      group.add(row, type, layout, samplers);
      held += group.size();
      if (held > MOST_WINNERS) {
        return new Picked(null, survey);
      }
    }
    UnsafeProjection toUnsafe = Frames.copierOfFew(type);
    List<UnsafeRow> merged = new ArrayList<>();
    for (Group group : groups.values()) {
      group.states.forEach(
          (at, state) -> group.values[at] = Objects.requireNonNull(samplers.get(at)).write(state));
      merged.add(toUnsafe.apply(new GenericInternalRow(group.values)).copy());
    }
    return new Picked(merged, survey);
  }

  Picked plus(Picked other, Layout layout) {
    Survey both = survey.plus(other.survey);
    return groups == null || other.groups == null
        ? new Picked(null, both)
        : of(Scala.concat(groups, other.groups).iterator(), layout, both);
  }

  /** Returns the addresses that a group's sample holds, in the order of their keys. */
  static KeyedReservoir<byte[]> state(UnsafeRow group, int at, Layout.State of) {
    KeyedReservoir<byte[]> state = of.ofAddresses().read(group.getBinary(at));
    state.sort();
    return state;
  }

  /**
   * Returns the groups, if the winners are known for sure. Of rows that share an id, the scan keeps
   * one by its value. The first and the last address of an id are the same only if it has one row.
   */
  List<UnsafeRow> sure(Layout layout) throws Unfit {
    survey.sure();
    if (groups == null) {
      throw new Unfit(TOO_MANY);
    }
    for (Layout.State of : layout.states()) {
      for (UnsafeRow group : of.flippedAt() == of.at() ? List.<UnsafeRow>of() : groups) {
        KeyedReservoir<byte[]> first = state(group, of.at(), of);
        KeyedReservoir<byte[]> last = state(group, of.flippedAt(), of);
        Unfit.when(
            !IntStream.range(0, first.size())
                .allMatch(i -> address(first, i).flipped().equals(address(last, i))),
            "an id has several rows");
      }
    }
    return groups;
  }

  /** Returns the winners if each group had so many times its rows. */
  double winners(Layout layout, double times) {
    double winners = 0;
    for (UnsafeRow group : Objects.requireNonNull(groups)) {
      for (Layout.State of : layout.states()) {
        KeyedReservoir<byte[]> state = state(group, of.at(), of);
        winners += Math.min(of.winnersOf(state), state.count() * times);
      }
    }
    return winners;
  }

  private static Address address(KeyedReservoir<byte[]> state, int entry) {
    return Address.of(Objects.requireNonNull(state.item(entry)));
  }

  private static final class Group {
    final Map<Integer, KeyedReservoir<byte[]>> states = new HashMap<>();
    @Nullable Object[] values = {};

    long size() {
      return values.length == 0
          ? 0
          : 1 + states.values().stream().mapToLong(KeyedReservoir::size).sum();
    }

    void add(InternalRow row, StructType type, Layout layout, Map<Integer, Sampler> samplers) {
      boolean isFirst = values.length == 0;
      values = Arrays.copyOf(values, type.size());
      Object[] both = new Object[2 * type.size()];
      Arrays.setAll(
          both, i -> i % 2 == 0 ? values[i / 2] : row.get(i / 2, type.apply(i / 2).dataType()));
      for (int i = 0; i < layout.merges().size(); i++) {
        Expression merge = layout.merges().get(i);
        values[i] =
            isFirst || merge == null ? both[2 * i + 1] : merge.eval(new GenericInternalRow(both));
      }
      samplers.forEach(
          (at, sampler) ->
              states.merge(at, sampler.read(row.getBinary(at)), sampler::merge).trim());
    }
  }
}
