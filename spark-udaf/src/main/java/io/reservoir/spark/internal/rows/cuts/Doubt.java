package io.reservoir.spark.internal.rows.cuts;

import java.util.Locale;

/** Thrown for a unit or a group whose rows disagree. The driver looks its values up. */
public final class Doubt extends RuntimeException {
  private static final long serialVersionUID = 1;

  /** Whose hash it is. */
  public enum Of {
    UNIT,
    GROUP
  }

  public final Of of;
  public final long hash;

  Doubt(Of of, long hash) {
    super("the rows of one " + of.name().toLowerCase(Locale.ROOT) + " disagree");
    this.of = of;
    this.hash = hash;
  }
}
