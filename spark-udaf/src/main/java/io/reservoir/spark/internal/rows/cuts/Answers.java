package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.rows.request.Design;
import java.io.Serializable;
import java.nio.LongBuffer;
import java.util.Iterator;
import java.util.List;
import java.util.function.Function;
import org.apache.spark.api.java.JavaRDD;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/** What the shards have told a partition about its groups, one chunk of its rows at a time. */
final class Answers<T> {
  private final Iterator<Tuple2<Long, long[]>> letters;
  private final Iterator<Long> chunks;
  private final Function<LongBuffer, T> read;
  private @Nullable Tuple2<Long, long[]> ahead;

  ByGroup<T> groups = new ByGroup<>();

  Answers(Iterator<Tuple2<Long, long[]>> letters, Count.Seen first, Function<LongBuffer, T> read) {
    this.letters = letters;
    this.chunks = first.chunks().iterator();
    this.read = read;
  }

  /** Returns for each partition what the shards write about each group of each of its chunks. */
  static JavaRDD<Tuple2<Long, long[]>> send(
      JavaRDD<ByGroup<Group>> shards,
      JavaRDD<Tuple2<Long, long[]>> tallies,
      int partitions,
      Design design,
      Writing write) {
    return Post.deliver(
        shards.zipPartitions(
            tallies,
            (one, asked) -> {
              ByGroup<Group> shard = one.next();
              return Steps.<Tuple2<Long, long[]>>chain(
                  () ->
                      asked.hasNext()
                          ? List.of(answer(asked.next(), shard, design, write)).iterator()
                          : null);
            }),
        partitions);
  }

  /** Writes about a group, starting with its hash. */
  interface Writing extends Serializable {
    void write(Group group, Words to);
  }

  /** Turns to the next chunk, and returns its rows. */
  long nextChunk() {
    if (!chunks.hasNext()) {
      throw Trace.inputChanged();
    }
    groups = new ByGroup<>();
    Tuple2<Long, long[]> letter = ahead != null ? ahead : letters.next();
    long chunk = letter._1();
    for (;
        letter != null && letter._1() == chunk;
        letter = letters.hasNext() ? letters.next() : null) {
      for (LongBuffer from = LongBuffer.wrap(letter._2()); from.hasRemaining(); ) {
        groups.computeIfAbsent(from.get(from.position()), hash -> read.apply(from));
      }
    }
    ahead = letter;
    return chunks.next();
  }

  private static Tuple2<Long, long[]> answer(
      Tuple2<Long, long[]> tallies, ByGroup<Group> shard, Design design, Writing write) {
    Words answer = new Words();
    for (Tally tally : Tally.readAll(design, LongBuffer.wrap(tallies._2()))) {
      write.write(shard.get(tally.group), answer);
    }
    long chunk = Post.numberOf(tallies);
    return Post.letter(Post.partitionOf(chunk), chunk, answer);
  }
}
