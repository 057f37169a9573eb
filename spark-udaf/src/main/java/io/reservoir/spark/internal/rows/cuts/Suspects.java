package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.rows.request.Design;
import java.io.Serializable;
import java.nio.LongBuffer;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.unsafe.array.LongArray;
import org.apache.spark.unsafe.memory.MemoryBlock;
import org.apache.spark.util.collection.unsafe.sort.RadixSort;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/**
 * The ids that may have several rows, found by moving under three bytes of each. Ids are mostly
 * unique, and then each row can stay where it is as its own entry.
 *
 * <p>An id's <i>print</i> is the top of its luck, with so many bits that few are shared by chance.
 * Prints travel in order, as the steps between them.
 */
final class Suspects implements Serializable {
  private static final long serialVersionUID = 1;

  /** About the most prints that the driver holds. */
  private static final int MOST = 1 << 18;

  private static final int BY_CHANCE = MOST / 4;
  private static final int ROWS_OF_A_TASK = 1 << 20;

  private final Broadcast<long[]> prints;
  private final int shift;
  private transient @Nullable HashIndex index;

  private Suspects(Broadcast<long[]> prints, int shift) {
    this.prints = prints;
    this.shift = shift;
  }

  /**
   * Runs a pass over the keys. Returns nothing if too many prints are shared for it to be chance.
   */
  static Optional<Suspects> among(Count rows, Design design) {
    // Among n prints of b bits, about n² / 2^(b + 1) pairs are equal.
    double n = (double) rows.rows();
    int bits = 1 + Math.getExponent(Math.max(n * n / 2 / BY_CHANCE, 16 * n));
    int shift = Math.max(1, Long.SIZE - bits);
    int tasks = (int) Math.min(1 << 19, 1 + rows.rows() / ROWS_OF_A_TASK);
    int most = 16 + MOST / tasks;
    List<Count.Seen> first = rows.partitions;
    List<long[]> shared =
        Post.deliver(
                rows.keys.mapPartitionsWithIndex(
                    (partition, batches) ->
                        send(batches, partition, first.get(partition), design, shift, tasks),
                    false),
                tasks)
            .mapPartitions(letters -> List.of(shared(letters, most)).iterator())
            .collect();
    if (shared.stream().anyMatch(own -> own.length == most)) {
      return Optional.empty();
    }
    long[] all = shared.stream().flatMapToLong(Arrays::stream).toArray();
    return Optional.of(
        new Suspects(JavaSparkContext.fromSparkContext(rows.keys.context()).broadcast(all), shift));
  }

  boolean include(long id) {
    if (index == null) {
      index = new HashIndex();
      Arrays.stream(prints.value()).forEach(index::add);
    }
    return index.find(id >> shift) >= 0;
  }

  private static Iterator<Tuple2<Long, long[]>> send(
      Iterator<KeyBatch> batches,
      int partition,
      Count.Seen first,
      Design design,
      int shift,
      int tasks) {
    Trace trace = new Trace(design);
    int room = (int) Math.min(ROWS_OF_A_TASK, first.trace().rows()) + KeyBatch.CAPACITY;
    long[] prints = new long[2 * room]; // The sort needs the second half.
    AtomicInteger letters = new AtomicInteger();
    return Steps.chain(
        () -> {
          if (!batches.hasNext()) {
            trace.requireSame(first.trace());
            return null;
          }
          int size = 0;
          while (size + KeyBatch.CAPACITY <= room && batches.hasNext()) {
            KeyBatch batch = batches.next();
            trace.add(batch);
            for (int row = 0; row < batch.size; row++) {
              prints[size++] = batch.ids[row] >> shift << shift;
            }
          }
          int from =
              RadixSort.sort(
                  new LongArray(MemoryBlock.fromLongArray(prints)),
                  size,
                  Math.min(6, shift / Byte.SIZE),
                  7,
                  false,
                  true);
          return inLetters(prints, from, from + size, shift, tasks)
              .send(Post.number(partition, letters.getAndIncrement()));
        });
  }

  /** No print is sent more than twice, so an id with very many rows burdens no task. */
  private static Post.Outbox inLetters(long[] sorted, int from, int to, int shift, int tasks) {
    Post.Outbox out = new Post.Outbox(tasks);
    for (int at = from; at < to; ) {
      int receiver = Post.receiverOf(sorted[at], tasks);
      Words own = new Words();
      for (; at < to && Post.receiverOf(sorted[at], tasks) == receiver; at++) {
        if (at < from + 2 || sorted[at] != sorted[at - 2]) {
          own.add(sorted[at] >> shift);
        }
      }
      out.about(sorted[at - 1]).addAscending(own.toArray());
    }
    return out;
  }

  /** Returns a print for each time that it has come again, up to so many. */
  private static long[] shared(Iterator<Tuple2<Long, long[]>> letters, int most) {
    Words all = new Words();
    letters.forEachRemaining(letter -> all.addAll(Words.ascending(LongBuffer.wrap(letter._2()))));
    long[] sorted = all.toArray();
    Arrays.sort(sorted);
    return IntStream.range(1, sorted.length)
        .filter(at -> sorted[at] == sorted[at - 1])
        .limit(most)
        .mapToLong(at -> sorted[at])
        .toArray();
  }
}
