package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.rows.request.Design;
import java.io.Serializable;
import java.math.BigDecimal;
import java.util.Comparator;
import java.util.List;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.util.Utils;
import org.jspecify.annotations.Nullable;

/**
 * Sums over all groups, and a few of them to show.
 *
 * @param drawnRows how many rows are drawn: exactly if sizes count rows, and else about
 * @param unsolved the groups whose cuts have not been found yet
 * @param shown those that fell short or were repeated first, and else the largest
 */
public record Figures(
    long rows,
    double drawnRows,
    long groups,
    long smallerThanK,
    long keysMoved,
    long unsolved,
    List<Line> shown)
    implements Serializable {
  public static final int MOST_SHOWN = 20;

  private static final Figures NONE = new Figures(0, 0, 0, 0, 0, 0, List.of());
  private static final Comparator<Line> TO_SHOW =
      Comparator.comparing((Line line) -> !line.isShort())
          .thenComparingLong(line -> -line.rows)
          .thenComparingLong(Line::group);

  /**
   * One group.
   *
   * @param size what it has of what sizes count: amounts, units, ids or rows
   * @param asked how much of that it was to give, or null for all
   */
  public record Line(long group, long rows, BigDecimal size, @Nullable BigDecimal asked)
      implements Serializable {
    /** Returns whether more was asked of the group than it has. */
    public boolean isShort() {
      return asked != null && asked.compareTo(size) > 0;
    }
  }

  /** Returns the figures of a group that needs no search. */
  public static Figures of(Line line, boolean isSmallerThanK) {
    return new Figures(line.rows, 0, 1, isSmallerThanK ? 1 : 0, 0, 0, List.of(line));
  }

  /** Runs a job that adds some up. They travel as bytes, which Kryo knows without being told. */
  public static Figures sum(JavaRDD<Figures> all) {
    return read(
        all.mapPartitions(
                some -> {
                  Figures sum = NONE;
                  while (some.hasNext()) {
                    sum = sum.plus(some.next());
                  }
                  return List.of(Utils.serialize(sum)).iterator();
                })
            .fold(Utils.serialize(NONE), (a, b) -> Utils.serialize(read(a).plus(read(b)))));
  }

  static Figures of(JavaRDD<ByGroup<Group>> shards, Design design) {
    return sum(shards.flatMap(shard -> shard.values().iterator()).map(group -> of(group, design)));
  }

  private static Figures of(Group group, Design design) {
    Quota quota = group.quota();
    boolean isAsked = quota.k() < Long.MAX_VALUE;
    BigDecimal size = group.entries.size(design);
    BigDecimal asked = !isAsked ? null : quota.k() == quota.size() ? size : quota.amount(quota.k());
    boolean isSmaller = isAsked && quota.copies() == 0 && quota.sample() < quota.k();
    return new Figures(
        group.rows.rows,
        group.rows.rows * (quota.copies() + (double) quota.sample() / Math.max(1, quota.size())),
        1,
        isSmaller ? 1 : 0,
        group.keysMoved,
        group.search().isDone() ? 0 : 1,
        List.of(new Line(group.hash(), group.rows.rows, size, asked)));
  }

  private Figures plus(Figures other) {
    boolean addsNone =
        shown.size() == MOST_SHOWN
            && other.shown.stream()
                .allMatch(line -> TO_SHOW.compare(line, shown.get(MOST_SHOWN - 1)) > 0);
    return new Figures(
        rows + other.rows,
        drawnRows + other.drawnRows,
        groups + other.groups,
        smallerThanK + other.smallerThanK,
        keysMoved + other.keysMoved,
        unsolved + other.unsolved,
        addsNone
            ? shown
            : Scala.concat(shown, other.shown).stream().sorted(TO_SHOW).limit(MOST_SHOWN).toList());
  }

  private static Figures read(byte[] bytes) {
    return Utils.deserialize(bytes, Figures.class.getClassLoader());
  }
}
