/** Plans the queries that sample, and gives their rows luck. */
@NullMarked
package io.reservoir.spark.internal.sql.plan;

import org.jspecify.annotations.NullMarked;
