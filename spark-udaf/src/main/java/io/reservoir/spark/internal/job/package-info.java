/** The command line: reservoir sample and reservoir sql. */
@NullMarked
package io.reservoir.spark.internal.job;

import org.jspecify.annotations.NullMarked;
