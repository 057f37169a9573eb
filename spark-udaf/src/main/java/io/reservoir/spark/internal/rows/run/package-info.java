/** Runs a row sample: fixes its input, makes the passes over it, and finishes the drawn rows. */
@NullMarked
package io.reservoir.spark.internal.rows.run;

import org.jspecify.annotations.NullMarked;
