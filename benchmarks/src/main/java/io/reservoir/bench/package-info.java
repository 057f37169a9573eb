/** The benchmarks that scripts/bench runs. */
@NullMarked
package io.reservoir.bench;

import org.jspecify.annotations.NullMarked;
