/** Tables that Spark's own Parquet reader reads. */
@NullMarked
package io.reservoir.spark.internal.sql.sparse.parquet;

import org.jspecify.annotations.NullMarked;
