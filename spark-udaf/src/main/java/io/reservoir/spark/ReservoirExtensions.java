package io.reservoir.spark;

import io.reservoir.spark.internal.catalyst.JarCheck;
import io.reservoir.spark.internal.session.Installer;
import org.apache.spark.sql.SparkSessionExtensions;
import org.apache.spark.sql.SparkSessionExtensionsProvider;
import scala.runtime.BoxedUnit;

/**
 * Adds Reservoir to each new session. Name this class in {@code spark.sql.extensions}; Spark also
 * finds it by {@link java.util.ServiceLoader}. Loading it twice is harmless.
 */
public final class ReservoirExtensions implements SparkSessionExtensionsProvider {
  /** Called by Spark. */
  public ReservoirExtensions() {}

  @Override
  public BoxedUnit apply(SparkSessionExtensions extensions) {
    JarCheck.run();
    Installer.inject(extensions);
    return BoxedUnit.UNIT;
  }
}
