/** What the job asks of an input of any format. */
@NullMarked
package io.reservoir.spark.internal.job.input;

import org.jspecify.annotations.NullMarked;
