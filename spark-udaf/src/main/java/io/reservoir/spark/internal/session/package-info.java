/** Puts the functions and rules into a Spark session. */
@NullMarked
package io.reservoir.spark.internal.session;

import org.jspecify.annotations.NullMarked;
