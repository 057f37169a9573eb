/** What it takes to use Spark's internals from Java, for Scala 2.12 and 2.13 alike. */
@NullMarked
package io.reservoir.spark.internal.catalyst;

import org.jspecify.annotations.NullMarked;
