/** Reservoir's entry points for Spark. */
@NullMarked
package io.reservoir.spark;

import org.jspecify.annotations.NullMarked;
