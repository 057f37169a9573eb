package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.spark.internal.rows.request.Design;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** What its shard knows of a group. Each stage adds to it. */
final class Group {
  /** Of its rows. */
  final Tally rows;

  /** Of what is drawn: its rows, or else its distinct ids. */
  Tally entries;

  /** Its claim on a total, where the request has a share. */
  double share;

  /** From {@link Allot} on. */
  private @Nullable Quota quota;

  private @Nullable Search search;
  private @Nullable Probe probe;

  long keysMoved;

  Group(long hash) {
    rows = new Tally(hash);
    entries = rows;
  }

  long hash() {
    return rows.group;
  }

  void allot(Quota own, Design design) {
    quota = own;
    search =
        design.measured
            ? new AmountSearch(own, entries, design)
            : new RankSearch(own, entries, design);
  }

  Quota quota() {
    return Objects.requireNonNull(quota);
  }

  Search search() {
    return Objects.requireNonNull(search);
  }

  /** Returns the question of the round that is under way. */
  Probe probe() {
    if (probe == null) {
      probe = search().probe();
    }
    return probe;
  }

  /** Ends a round, whose probe has all its answers. */
  void learn() {
    if (!probe().isEmpty()) {
      keysMoved += probe().keysFound();
      search().learn(probe());
    }
    probe = null;
  }
}
