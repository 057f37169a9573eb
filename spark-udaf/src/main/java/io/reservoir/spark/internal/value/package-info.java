/** Spark values as reservoir items and as luck. */
@NullMarked
package io.reservoir.spark.internal.value;

import org.jspecify.annotations.NullMarked;
