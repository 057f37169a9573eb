/** What it takes to write Catalyst nodes in Java, for Scala 2.12 and 2.13 alike. */
@NullMarked
package io.reservoir.spark.internal.catalyst;

import org.jspecify.annotations.NullMarked;
