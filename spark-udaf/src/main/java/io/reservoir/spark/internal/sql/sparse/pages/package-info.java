/** Copies the values of a few rows out of a Parquet file, from only the pages that hold them. */
@NullMarked
package io.reservoir.spark.internal.sql.sparse.pages;

import org.jspecify.annotations.NullMarked;
