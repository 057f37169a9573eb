/** The SQL functions' names, arguments and help. */
@NullMarked
package io.reservoir.spark.internal.function;

import org.jspecify.annotations.NullMarked;
