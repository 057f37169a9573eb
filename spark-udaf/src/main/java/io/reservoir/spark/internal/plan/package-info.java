/** Planning: row numbering and the fast path. */
@NullMarked
package io.reservoir.spark.internal.plan;

import org.jspecify.annotations.NullMarked;
