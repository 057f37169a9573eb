/** Writes the job's result, and never loses what was there. */
@NullMarked
package io.reservoir.spark.internal.job.output;

import org.jspecify.annotations.NullMarked;
