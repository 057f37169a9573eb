/** The SQL functions' names, arguments and help. */
@NullMarked
package io.reservoir.spark.internal.sql.function;

import org.jspecify.annotations.NullMarked;
