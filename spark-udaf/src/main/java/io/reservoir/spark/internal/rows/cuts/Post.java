package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.catalyst.Quotient;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/**
 * Carries letters between partitions. Each arrives in the order of its number, so nothing depends
 * on which task ends first.
 */
final class Post {
  private static final int RECEIVER_SHIFT = 43;
  private static final int PARTITION_SHIFT = 20;

  private Post() {}

  /** Returns a number that is in the order of the partitions, and then of a count within each. */
  static long number(int partition, int count) {
    return (long) partition << PARTITION_SHIFT | count;
  }

  static int partitionOf(long number) {
    return (int) (number >>> PARTITION_SHIFT);
  }

  static Tuple2<Long, long[]> letter(int receiver, long number, Words content) {
    return new Tuple2<>((long) receiver << RECEIVER_SHIFT | number, content.toArray());
  }

  static long numberOf(Tuple2<Long, long[]> letter) {
    return letter._1() & ((1L << RECEIVER_SHIFT) - 1);
  }

  static JavaRDD<Tuple2<Long, long[]>> deliver(
      JavaRDD<Tuple2<Long, long[]>> letters, int receivers) {
    return JavaPairRDD.fromJavaRDD(letters)
        .repartitionAndSortWithinPartitions(new Quotient(receivers, 1L << RECEIVER_SHIFT))
        .rdd()
        .toJavaRDD();
  }

  /** Returns who gets a hash. The receivers are in the order of the hashes, as signed numbers. */
  static int receiverOf(long hash, int receivers) {
    return (int) Luck.below(hash ^ Long.MIN_VALUE, receivers);
  }

  /** Letters that are being written, to the receivers of some hashes. */
  static final class Outbox {
    private final @Nullable Words[] letters;

    Outbox(int receivers) {
      letters = new Words[receivers];
    }

    Words about(long hash) {
      int receiver = receiverOf(hash, letters.length);
      Words letter = letters[receiver];
      if (letter == null) {
        letter = new Words();
        letters[receiver] = letter;
      }
      return letter;
    }

    Iterator<Tuple2<Long, long[]>> send(long number) {
      List<Tuple2<Long, long[]>> sent = new ArrayList<>();
      for (int receiver = 0; receiver < letters.length; receiver++) {
        Words letter = letters[receiver];
        if (letter != null) {
          sent.add(letter(receiver, number, letter));
        }
      }
      return sent.iterator();
    }
  }
}
