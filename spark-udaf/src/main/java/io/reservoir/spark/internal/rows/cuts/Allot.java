package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Allocation;
import io.reservoir.core.internal.Luck;
import io.reservoir.core.internal.Rounding;
import io.reservoir.core.internal.Shares;
import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import java.io.Serializable;
import java.math.BigDecimal;
import java.nio.LongBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Comparator;
import java.util.Iterator;
import java.util.List;
import java.util.stream.IntStream;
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
    shares = new Shares(design.shares().toArray(BigDecimal[]::new));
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
    inOrder(shard).forEach(group -> Sizes.write(group, design, question));
    return Post.letter(0, number, question);
  }

  private Iterator<Tuple2<Long, long[]>> answer(Iterator<Tuple2<Long, long[]>> questions) {
    List<long[]> shards = new ArrayList<>();
    questions.forEachRemaining(question -> shards.add(question._2()));
    List<Integer> counts =
        shards.stream().map(shard -> shard.length / Sizes.wordsOfAGroup(design)).toList();
    Sizes all = new Sizes(shards, design);
    shards.clear();
    long[] sizes = all.sizes;
    Allocation quotas = all.allocate();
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
        Words answer = new Words().add(sizes.length).add(all.scale);
        for (int end = group + counts.get(shard); group < end; group++) {
          answer.add(quotas.rows()[group]).addReal(quotas.expected()[group]);
          Arrays.stream(roundedUp, group * setWords, (group + 1) * setWords).forEach(answer::add);
        }
        return Post.letter(shard++, 0, answer);
      }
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
    int scale = (int) from.get();
    long least = Sizes.ticks(BigDecimal.valueOf(design.get(Choice.PART_AT_LEAST, 0L)), scale);
    long[] set = new long[setWords];
    for (Group group : inOrder(shard)) {
      long k = from.get();
      double expected = Words.real(from);
      from.get(set);
      BitSet roundedUp = BitSet.valueOf(set);
      long size =
          design.measured ? Sizes.ticks(group.entries.size(design), scale) : group.entries.drawable;
      long sample = drawn(k, size);
      long[] parts = new long[shares.parts()];
      Arrays.setAll(parts, part -> shares.floor(sample, part) + (roundedUp.get(part) ? 1 : 0));
      if (least > 0) {
        Allocation.raise(parts, least, served(design, group.hash()));
      }
      long[] ends = Arrays.copyOf(parts, design.drawnParts());
      for (int part = 1; part < ends.length; part++) {
        ends[part] += ends[part - 1];
      }
      // A hash is the group's place in the order, which must say nothing of where its heavy rows
      // go.
      // That place sways a total's last rows, and with four parts or more, where the middle ones
      // end.
      boolean placeMatters =
          design.isTotal() || (groups > 1 && parts.length > 3 && !shares.divide(sample));
      long copies = repeats(k, size) ? k / size : 0;
      group.allot(
          new Quota(
              k,
              expected,
              size,
              copies,
              ends,
              placeMatters ? Luck.stream(group.hash()) : group.hash(),
              scale),
          design);
    }
    return shard;
  }

  /**
   * Returns the parts from the largest share on. Among equals, each group has an order of its own.
   */
  static int[] served(Design design, long group) {
    List<BigDecimal> all = design.shares();
    return IntStream.range(0, all.size())
        .boxed()
        .sorted(
            Comparator.<Integer, BigDecimal>comparing(all::get)
                .reversed()
                .thenComparingLong(part -> Luck.at(group, part)))
        .mapToInt(part -> part)
        .toArray();
  }

  /** Returns the size of a group's sample, beyond any whole copies. */
  private long drawn(long k, long size) {
    return repeats(k, size) ? k % size : design.replace && size > 0 ? k : Math.min(k, size);
  }

  private boolean repeats(long k, long size) {
    return design.upsampled && size > 0 && k < Long.MAX_VALUE;
  }

  private static List<Group> inOrder(ByGroup<Group> shard) {
    return shard.values().stream().sorted(Comparator.comparingLong(Group::hash)).toList();
  }
}
