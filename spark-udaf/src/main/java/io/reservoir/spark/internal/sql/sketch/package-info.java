/** The stored sketch, and the functions that read and merge it. */
@NullMarked
package io.reservoir.spark.internal.sql.sketch;

import org.jspecify.annotations.NullMarked;
