/** The row sampler as a plan node: how the front ends make it, and how Spark plans it. */
@NullMarked
package io.reservoir.spark.internal.rows;

import org.jspecify.annotations.NullMarked;
