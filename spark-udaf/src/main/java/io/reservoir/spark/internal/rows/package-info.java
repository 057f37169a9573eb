/** The row sampler: DataFrame in, sampled rows out. */
@NullMarked
package io.reservoir.spark.internal.rows;

import org.jspecify.annotations.NullMarked;
