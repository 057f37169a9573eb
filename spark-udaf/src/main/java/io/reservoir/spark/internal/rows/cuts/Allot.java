package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Allocation;
import io.reservoir.core.internal.KeyedReservoir;
import io.reservoir.core.internal.Luck;
import io.reservoir.core.internal.Rounding;
import io.reservoir.core.internal.Shares;
import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import java.io.Serializable;
import java.nio.LongBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Comparator;
import java.util.Iterator;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.apache.spark.api.java.JavaRDD;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/**
 * The stage that gives each group its {@link Quota}. One task sees the sizes of all groups, as
 * plain numbers in the order of the groups' hashes. That order is random, and the same however the
 * input is divided.
 */
final class Allot implements Serializable {
  private static final long serialVersionUID = 1;

  private final Design design;
  private final Shares shares;

  /** The words of a set of parts. */
  private final int setWords;

  Allot(Design design) {
    this.design = design;
    shares = design.shares();
    setWords = (shares.parts() + Long.SIZE - 1) / Long.SIZE;
  }

  JavaRDD<ByGroup<Group>> over(JavaRDD<ByGroup<Group>> shards) {
    int count = shards.getNumPartitions();
    if (count == 1) {
      return shards.map(this::alone);
    }
    JavaRDD<Tuple2<Long, long[]>> questions =
        shards.mapPartitionsWithIndex(
            (number, shard) -> List.of(ask(shard.next(), number)).iterator(), false);
    return shards.zipPartitions(
        Post.deliver(Post.deliver(questions, 1).mapPartitions(this::answer), count),
        (shard, answer) -> List.of(accept(shard.next(), answer)).iterator());
  }

  /** Serves a shard that has all groups. */
  ByGroup<Group> alone(ByGroup<Group> shard) {
    return accept(shard, answer(List.of(ask(shard, 0)).iterator()));
  }

  private Tuple2<Long, long[]> ask(ByGroup<Group> shard, int number) {
    Words question = new Words();
    for (Group group : inOrder(shard)) {
      question.add(group.entries.drawable).add(design.isStated ? stated(group.rows) : design.rows);
    }
    return Post.letter(0, number, question);
  }

  private Iterator<Tuple2<Long, long[]>> answer(Iterator<Tuple2<Long, long[]>> questions) {
    List<Integer> counts = new ArrayList<>();
    LongStream.Builder allSizes = LongStream.builder();
    LongStream.Builder allStated = LongStream.builder();
    questions.forEachRemaining(
        question -> {
          counts.add(question._2().length / 2);
          for (LongBuffer from = LongBuffer.wrap(question._2()); from.hasRemaining(); ) {
            allSizes.add(from.get());
            allStated.add(from.get());
          }
        });
    long[] sizes = allSizes.build().toArray();
    Allocation quotas = allocate(sizes, allStated.build().toArray());
    checkEachHasAChance(sizes, quotas);
    long[] roundedUp = roundParts(sizes, quotas);
    return new Steps<>() {
      private int shard;
      private int group;

      @Override
      protected @Nullable Tuple2<Long, long[]> step() {
        if (shard == counts.size()) {
          return null;
        }
        Words answer = new Words().add(sizes.length);
        for (int end = group + counts.get(shard); group < end; group++) {
          answer.add(quotas.rows()[group]).addReal(quotas.expected()[group]);
          Arrays.stream(roundedUp, group * setWords, (group + 1) * setWords).forEach(answer::add);
        }
        return Post.letter(shard++, 0, answer);
      }
    };
  }

  private Allocation allocate(long[] sizes, long[] stated) {
    Allocation.Bounds bounds =
        new Allocation.Bounds(
            design.get(Choice.AT_LEAST, 0L),
            design.get(Choice.AT_MOST, Long.MAX_VALUE),
            design.replace);
    return switch (design.size) {
      case PROPORTIONAL, EQUAL ->
          Allocation.total(design.rows, sizes, design.size == Design.Size.EQUAL, bounds);
      case FRACTION ->
          Allocation.fraction(
              design.get(Choice.FRACTION, 1.0), sizes, bounds, Luck.at(design.seed, -4));
      case BALANCED -> Allocation.balanced(sizes);
      case CONSTANT, COLUMN -> Allocation.fixed(stated);
    };
  }

  private void checkEachHasAChance(long[] sizes, Allocation quotas) {
    if (design.has(Choice.PROBABILITY)
        && (design.isStated || (design.isTotal() && design.rows > 0))
        && IntStream.range(0, sizes.length)
            .anyMatch(i -> sizes[i] > 0 && quotas.expected()[i] == 0)) {
      throw new IllegalArgumentException(
          "%s leaves some group no chance of a row, so estimates from probabilities would miss it. %s"
              .formatted(
                  design.isStated ? "a size of 0" : "a total of " + design.rows,
                  design.isStated
                      ? "Filter such groups out first"
                      : "Ask for at least 1 of each group, or for a fraction"));
    }
  }

  /** Returns for each group the set of the parts that it rounds up. */
  private long[] roundParts(long[] sizes, Allocation quotas) {
    long[] roundedUp = new long[Math.multiplyExact(sizes.length, setWords)];
    Rounding<Integer> rounding =
        new Rounding<>(
            shares,
            Luck.at(design.seed, -2),
            (group, up) -> {
              long[] set = up.toLongArray();
              System.arraycopy(set, 0, roundedUp, group * setWords, set.length);
            });
    for (int group = 0; group < sizes.length; group++) {
      rounding.add(group, drawn(quotas.rows()[group], sizes[group]));
    }
    rounding.finish();
    return roundedUp;
  }

  private ByGroup<Group> accept(ByGroup<Group> shard, Iterator<Tuple2<Long, long[]>> answer) {
    LongBuffer from = LongBuffer.wrap(answer.next()._2());
    long groups = from.get();
    long[] set = new long[setWords];
    for (Group group : inOrder(shard)) {
      long k = from.get();
      double expected = Words.real(from);
      from.get(set);
      BitSet roundedUp = BitSet.valueOf(set);
      long size = drawn(k, group.entries.drawable);
      long[] ends = new long[shares.parts()];
      for (int part = 0; part < ends.length; part++) {
        ends[part] =
            (part == 0 ? 0 : ends[part - 1])
                + shares.floor(size, part)
                + (roundedUp.get(part) ? 1 : 0);
      }
      // A hash is the group's place in the order, which must say nothing of where its heavy rows
      // go.
      // That place sways a total's last rows, and with four parts or more, where the middle ones
      // end.
      boolean placeMatters =
          design.isTotal() || (groups > 1 && ends.length > 3 && !shares.divide(size));
      group.allot(
          new Quota(k, expected, ends, placeMatters ? Luck.stream(group.hash()) : group.hash()),
          design);
    }
    return shard;
  }

  private long drawn(long k, long drawable) {
    return design.replace && drawable > 0 ? k : Math.min(k, drawable);
  }

  private static List<Group> inOrder(ByGroup<Group> shard) {
    return shard.values().stream().sorted(Comparator.comparingLong(Group::hash)).toList();
  }

  private static long stated(Tally rows) {
    if (rows.leastStated == Visitor.MISSING) {
      throw new IllegalArgumentException("k must not be NULL, but one row's is");
    } else if (rows.leastStated < 0) {
      throw new IllegalArgumentException("k must be 0 or more, but got " + rows.leastStated);
    } else if (rows.leastStated != rows.mostStated) {
      throw KeyedReservoir.varyingK(rows.leastStated, rows.mostStated);
    }
    return rows.leastStated;
  }
}
