/** The step that reads the rows: a hash table of reservoirs, in generated code. */
@NullMarked
package io.reservoir.spark.internal.sql.fastpath;

import org.jspecify.annotations.NullMarked;
