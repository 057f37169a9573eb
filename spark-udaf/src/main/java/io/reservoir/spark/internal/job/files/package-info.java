/** Finds the job's files, and knows their formats and compressions. */
@NullMarked
package io.reservoir.spark.internal.job.files;

import org.jspecify.annotations.NullMarked;
