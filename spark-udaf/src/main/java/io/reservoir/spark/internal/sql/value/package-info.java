/** Spark values as reservoir items and as luck. */
@NullMarked
package io.reservoir.spark.internal.sql.value;

import org.jspecify.annotations.NullMarked;
