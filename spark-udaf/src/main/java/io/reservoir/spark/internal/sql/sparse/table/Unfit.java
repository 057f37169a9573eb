package io.reservoir.spark.internal.sql.sparse.table;

/** Why a table is scanned, in words that a user can act on. */
public final class Unfit extends Exception {
  private static final long serialVersionUID = 1;

  public Unfit(String reason) {
    super(reason, null, false, false);
  }

  public static void when(boolean holds, String reason) throws Unfit {
    if (holds) {
      throw new Unfit(reason);
    }
  }

  public String reason() {
    return String.valueOf(getMessage());
  }
}
