package io.reservoir.spark.internal.rows;

import io.reservoir.core.internal.Allocation;
import io.reservoir.core.internal.Luck;
import io.reservoir.core.internal.Rounding;
import io.reservoir.core.internal.Shares;
import io.reservoir.spark.internal.catalyst.Steps;
import io.reservoir.spark.internal.catalyst.Trees;
import java.nio.LongBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Collection;
import java.util.Collections;
import java.util.HashMap;
import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.LongStream;
import org.apache.spark.HashPartitioner;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.JoinedRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeProjection;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;
import scala.collection.mutable.LongMap;

/**
 * Adds to the table of a {@link Drawn} the number of each row's part.
 *
 * <p>It reads the table twice. First the groups' sizes go to one task, which streams them through a
 * {@link Rounding} in the order of their hashes, so that the layout does not matter. Each partition
 * then learns which parts its groups round up, and cuts each group's sample there.
 *
 * @param shares the parts' shares, in the order in which they follow each other in a sample
 */
record SplitRows(List<Double> shares, long seed, boolean weighted, boolean isTotal)
    implements RowStep {
  // The table's first columns.
  private static final int GROUP = 0;
  private static final int POSITION = 1;
  private static final int SIZE = 2;

  /** Sizes travel in batches by the top of their hash. The one task holds a 256th at a time. */
  private static final int BATCH_SHIFT = 56;

  private record Group(long hash, long size, int partition) {}

  /** Adds {@link Names#PART}. The rows beyond a sample are in a part after those of the shares. */
  static Dataset<Row> over(Dataset<Row> table, List<Double> shares, RowSpec spec) {
    Set<String> names = new LinkedHashSet<>(List.of(Names.GROUP, Names.POSITION, Names.SIZE));
    names.addAll(List.of(table.columns()));
    Dataset<Row> input = table.select(names.stream().map(functions::col).toArray(Column[]::new));
    List<Attribute> columns = new ArrayList<>();
    for (StructField field : input.schema().add(Names.PART, DataTypes.LongType, false).fields()) {
      columns.add(Trees.attribute(field.name(), field.dataType(), field.nullable()));
    }
    return RowStepNode.over(
        input, new SplitRows(shares, spec.seed(), spec.weighted(), spec.isTotal()), columns);
  }

  @Override
  public RDD<InternalRow> run(RDD<InternalRow> input, StructType type) {
    JavaRDD<InternalRow> rows = input.toJavaRDD();
    JavaRDD<long[]> roundings =
        JavaPairRDD.fromJavaRDD(rows.mapPartitionsWithIndex(this::sizes, false))
            .repartitionAndSortWithinPartitions(new HashPartitioner(1))
            .mapPartitionsToPair(this::round)
            .partitionBy(new HashPartitioner(rows.getNumPartitions()))
            .values();
    return rows.zipPartitions(roundings, (table, own) -> cut(table, own, type)).rdd();
  }

  private Shares exact() {
    return Shares.of(shares.stream().mapToDouble(share -> share).toArray());
  }

  /** Returns batches of: the partition, then hash and size of each group that needs rounding. */
  private Iterator<Tuple2<Long, long[]>> sizes(int partition, Iterator<InternalRow> rows) {
    Shares exact = exact();
    Map<Long, LongStream.Builder> batches = new HashMap<>();
    Long last = null;
    while (rows.hasNext()) {
      InternalRow row = rows.next();
      long hash = row.getLong(GROUP);
      if ((last == null || last != hash) && !exact.divide(row.getLong(SIZE))) {
        batches
            .computeIfAbsent(hash >> BATCH_SHIFT, top -> LongStream.builder().add(partition))
            .add(hash)
            .add(row.getLong(SIZE));
      }
      last = hash;
    }
    return emptied(batches);
  }

  /** Returns for each partition batches of: a group's hash and size, and the parts to round up. */
  private Iterator<Tuple2<Integer, long[]>> round(Iterator<Tuple2<Long, long[]>> sorted) {
    Map<Integer, LongStream.Builder> answers = new HashMap<>();
    Rounding<List<Group>> rounding =
        new Rounding<>(
            exact(),
            Luck.at(seed, -2),
            (holders, up) -> {
              for (Group group : holders) {
                var answer = answers.computeIfAbsent(group.partition, any -> LongStream.builder());
                answer.add(group.hash).add(group.size);
                Arrays.stream(Arrays.copyOf(up.toLongArray(), words())).forEach(answer);
              }
            });
    return new Steps<>() {
      private @Nullable Tuple2<Long, long[]> ahead = sorted.hasNext() ? sorted.next() : null;
      private Iterator<Tuple2<Integer, long[]>> ready = Collections.emptyIterator();

      @Override
      protected @Nullable Tuple2<Integer, long[]> step() {
        while (!ready.hasNext() && ahead != null) {
          nextGroups(ahead._1()).forEach(holders -> rounding.add(holders, holders.get(0).size));
          if (ahead == null) {
            rounding.finish();
          }
          ready = emptied(answers);
        }
        return ready.hasNext() ? ready.next() : null;
      }

      private Collection<List<Group>> nextGroups(long top) {
        Map<Long, List<Group>> byHash = new TreeMap<>();
        for (;
            ahead != null && ahead._1() == top;
            ahead = sorted.hasNext() ? sorted.next() : null) {
          long[] batch = ahead._2();
          for (int at = 1; at < batch.length; at += 2) {
            byHash
                .computeIfAbsent(batch[at], hash -> new ArrayList<>(1))
                .add(new Group(batch[at], batch[at + 1], (int) batch[0]));
          }
        }
        return byHash.values();
      }
    };
  }

  private Iterator<InternalRow> cut(
      Iterator<InternalRow> rows, Iterator<long[]> answers, StructType type) {
    Shares exact = exact();
    LongMap<long[]> endsOfGroups = new LongMap<>();
    Map<LongBuffer, long[]> alike = new HashMap<>();
    answers.forEachRemaining(
        batch -> {
          for (int at = 0; at < batch.length; at += 2 + words()) {
            long size = batch[at + 1];
            BitSet up = BitSet.valueOf(LongBuffer.wrap(batch, at + 2, words()));
            endsOfGroups.update(
                batch[at],
                alike.computeIfAbsent(
                    LongBuffer.wrap(batch, at + 1, 1 + words()), same -> ends(exact, size, up)));
          }
        });
    UnsafeProjection toUnsafe = UnsafeProjection.create(type);
    InternalRow part = new GenericInternalRow(1);
    JoinedRow joined = new JoinedRow();
    return new Steps<>() {
      @Override
      protected @Nullable InternalRow step() {
        if (!rows.hasNext()) {
          return null;
        }
        InternalRow row = rows.next();
        long size = row.getLong(SIZE);
        long[] ends =
            endsOfGroups.getOrElse(row.getLong(GROUP), () -> ends(exact, size, new BitSet()));
        if (ends[ends.length - 1] != size) {
          throw RowStep.inputChanged();
        }
        long place = row.getLong(POSITION);
        if (weighted && place < size) {
          // A total gives its last rows to the lowest hashes, which so are not independent of the
          // size.
          long hash = row.getLong(GROUP);
          place = Allocation.scatter(place, size, isTotal ? Luck.stream(hash) : hash);
        }
        int number = 0;
        while (number < ends.length && place >= ends[number]) {
          number++;
        }
        part.setLong(0, number);
        return toUnsafe.apply(joined.apply(row, part));
      }
    };
  }

  /** Returns the position after each part of a group. */
  private static long[] ends(Shares shares, long size, BitSet roundedUp) {
    long[] ends = new long[shares.parts()];
    long end = 0;
    for (int part = 0; part < ends.length; part++) {
      end += shares.floor(size, part) + (roundedUp.get(part) ? 1 : 0);
      ends[part] = end;
    }

    return ends;
  }

  private int words() {
    return (shares.size() + Long.SIZE - 1) / Long.SIZE;
  }

  private static <K> Iterator<Tuple2<K, long[]>> emptied(Map<K, LongStream.Builder> batches) {
    List<Tuple2<K, long[]>> all = new ArrayList<>();
    batches.forEach((key, batch) -> all.add(new Tuple2<>(key, batch.build().toArray())));
    batches.clear();
    return all.iterator();
  }
}
