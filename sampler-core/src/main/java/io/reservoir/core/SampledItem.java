package io.reservoir.core;

import org.jspecify.annotations.Nullable;

/** An item of a sample. Summing x / probability over the sample estimates the sum of x. */
public record SampledItem<T extends @Nullable Object>(T value, double weight, double probability) {}
