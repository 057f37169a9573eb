/** Reads the job's input, and never changes or drops a row unasked. */
@NullMarked
package io.reservoir.spark.internal.input;

import org.jspecify.annotations.NullMarked;
