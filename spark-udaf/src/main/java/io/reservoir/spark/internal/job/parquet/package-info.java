/** Reads Parquet with every type, and writes it as it was. */
@NullMarked
package io.reservoir.spark.internal.job.parquet;

import org.jspecify.annotations.NullMarked;
