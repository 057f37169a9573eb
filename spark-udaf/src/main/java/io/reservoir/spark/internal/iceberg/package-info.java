/** Iceberg's scans, reached by reflection, as its library need not be there. */
@NullMarked
package io.reservoir.spark.internal.iceberg;

import org.jspecify.annotations.NullMarked;
