/**
 * Finds each group's cuts: the keys at which its sample and its parts end. {@link
 * io.reservoir.spark.internal.rows.cuts.Cutting} runs the stages: Count, Distinct, Allot, Narrow
 * and Label.
 */
@NullMarked
package io.reservoir.spark.internal.rows.cuts;

import org.jspecify.annotations.NullMarked;
