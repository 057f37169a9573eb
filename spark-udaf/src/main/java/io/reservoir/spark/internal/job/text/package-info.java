/** Reads CSV, TSV, JSON and lines of text, and gives their records back. */
@NullMarked
package io.reservoir.spark.internal.job.text;

import org.jspecify.annotations.NullMarked;
