/** Iceberg tables, reached by reflection, as their library need not be there. */
@NullMarked
package io.reservoir.spark.internal.sql.sparse.iceberg;

import org.jspecify.annotations.NullMarked;
