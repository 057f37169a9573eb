/** What a user asks of the row sampler, whatever the front end. */
@NullMarked
package io.reservoir.spark.internal.rows.request;

import org.jspecify.annotations.NullMarked;
