/** The aggregate function that samples rows. */
@NullMarked
package io.reservoir.spark.internal.sql.aggregate;

import org.jspecify.annotations.NullMarked;
