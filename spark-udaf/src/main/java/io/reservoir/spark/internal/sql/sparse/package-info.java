/** Picks the winners of a table first, and then reads only their pages. */
@NullMarked
package io.reservoir.spark.internal.sql.sparse;

import org.jspecify.annotations.NullMarked;
