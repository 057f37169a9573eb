/** Exact-size sampling without Spark. Start at {@link io.reservoir.core.Reservoir}. */
@NullMarked
package io.reservoir.core;

import org.jspecify.annotations.NullMarked;
