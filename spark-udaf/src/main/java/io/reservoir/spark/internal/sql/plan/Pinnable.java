package io.reservoir.spark.internal.sql.plan;

import java.util.Map;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;

/** A plan node that draws, and that {@link PinnedSeeds} can tie to its DataFrame or view. */
public interface Pinnable {
  /** Returns a number that only the copies of this node share. */
  long identity();

  /** Returns the node that every analysis with this luck gives. It may keep things in a store. */
  LogicalPlan pinned(long luck, Map<Object, Object> sessionStore);
}
