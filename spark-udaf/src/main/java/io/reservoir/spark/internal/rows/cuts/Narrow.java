package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Arrivals;
import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.catalyst.Zipped;
import io.reservoir.spark.internal.rows.request.Design;
import java.io.Serializable;
import java.nio.LongBuffer;
import java.util.Iterator;
import java.util.List;
import org.apache.spark.api.java.JavaRDD;
import scala.Tuple2;

/** The stage that puts each group's {@link Probe} to its keys. It runs until all cuts are found. */
record Narrow(Design design, boolean perBatch, List<Count.Seen> first, int shards)
    implements Serializable {

  private record Question(long group, boolean isApart, Probe probe) {
    static Question read(LongBuffer from) {
      return new Question(from.get(), from.get() != 0, Probe.readQuestion(from));
    }
  }

  /** Returns the shards after one more pass over the keys. */
  JavaRDD<ByGroup<Group>> after(
      JavaRDD<ByGroup<Group>> before,
      JavaRDD<KeyBatch> keys,
      JavaRDD<Tuple2<Long, long[]>> tallies) {
    JavaRDD<Tuple2<Long, long[]>> questions =
        Answers.send(
            before,
            tallies,
            first.size(),
            design,
            (group, to) -> {
              to.add(group.hash()).add(design.numbersApart(group.quota().k()) ? 1 : 0);
              group.probe().writeQuestion(to);
            });
    JavaRDD<Tuple2<Long, long[]>> answers = Zipped.of(keys, questions, this::answer);
    return before.zipPartitions(
        Post.deliver(answers, shards),
        (shard, letters) -> List.of(learn(shard.next(), letters)).iterator());
  }

  private Iterator<Tuple2<Long, long[]>> answer(
      int partition, Iterator<KeyBatch> batches, Iterator<Tuple2<Long, long[]>> letters) {
    Answers<Question> questions = new Answers<>(letters, first.get(partition), Question::read);
    Numbering luck = new Numbering(design, perBatch, partition);
    Trace trace = new Trace(design);
    return Steps.chain(
        () -> {
          if (!batches.hasNext()) {
            trace.requireSame(first.get(partition).trace());
            return null;
          }
          for (long left = questions.nextChunk(); left > 0 && batches.hasNext(); ) {
            KeyBatch batch = batches.next();
            trace.add(batch);
            offer(batch, questions.groups, luck);
            left -= batch.size;
          }
          Post.Outbox out = new Post.Outbox(shards);
          for (Question question : questions.groups.values()) {
            if (!question.probe.isEmpty()) {
              question.probe.writeAnswer(out.about(question.group).add(question.group));
            }
          }
          return out.send(Post.number(partition, 0));
        });
  }

  private void offer(KeyBatch batch, ByGroup<Question> questions, Numbering numbering) {
    boolean isLuck = !design.weighted && !design.replace;
    Question question = questions.get(batch.groups[0]);
    boolean skips = design.isKeyedByPlace() && question.probe.lastKey() < Probe.AN_EIGHTH_OF_LUCK;
    for (int row = 0; row < batch.size; row++) {
      if (design.grouped) {
        question = questions.get(batch.groups[row]);
      } else if (skips) {
        row +=
            (int) numbering.skip(question.probe.lastKey(), batch.size - 1L - row, question.isApart);
      }
      long luck = numbering.next(batch.ids[row], question.isApart);
      double weight = batch.weights[row];
      if (design.measured) {
        question.probe.offer(luck, weight);
      } else if (isLuck) {
        question.probe.offer(luck);
      } else if (weight > 0 && question.probe.mayWant(luck, weight)) {
        Arrivals arrivals = new Arrivals(luck, weight);
        while (question.probe.offer(arrivals.key()) && design.replace) {
          arrivals.next();
        }
      }
    }
  }

  private static ByGroup<Group> learn(
      ByGroup<Group> shard, Iterator<Tuple2<Long, long[]>> letters) {
    while (letters.hasNext()) {
      for (LongBuffer from = LongBuffer.wrap(letters.next()._2()); from.hasRemaining(); ) {
        shard.get(from.get()).probe().readAnswer(from);
      }
    }
    shard.values().forEach(Group::learn);
    return shard;
  }
}
