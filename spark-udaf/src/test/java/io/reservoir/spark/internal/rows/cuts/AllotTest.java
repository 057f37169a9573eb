package io.reservoir.spark.internal.rows.cuts;

import io.reservoir.core.internal.Allocation;
import io.reservoir.core.internal.Ids;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.Design;
import io.reservoir.spark.internal.rows.request.RowRequest;
import io.reservoir.testkit.Law;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;

/** Laws that take a seed for each trial, and so run without Spark. */
class AllotTest {
  /** Three groups of two rows are split in five. The heavy row of a group has the rank 0. */
  @Test
  void aHeavyRowOfFewGroupsLandsInEachPartAlike() {
    Map<String, Double> fifths = Map.of("a", 1.0, "b", 1.0, "c", 1.0, "d", 1.0, "e", 1.0);
    Law.uniform(5, 1)
        .check(
            Law.trials(
                40_000,
                seed -> {
                  Design design =
                      Design.of(
                          RowRequest.empty(Choice::spelled)
                              .with(Choice.SEED, seed)
                              .with(Choice.SPLIT, fifths),
                          0);
                  ByGroup<Group> shard = new ByGroup<>();
                  for (long key = 0; key < 3; key++) {
                    shard.computeIfAbsent(
                                Ids.ofLong(Ids.start(design.groupSeed()), key), Group::new)
                            .rows
                            .drawable =
                        2;
                  }
                  Quota quota = new Allot(design).alone(shard).values().get(0).quota();
                  return List.of(
                      Cuts.partAt(Allocation.scatter(0, 2, quota.scatter()), quota.ends()));
                }));
  }
}
