package io.reservoir.spark.internal.catalyst;

import io.reservoir.core.internal.StateFormat;
import java.util.function.Supplier;
import org.apache.spark.QueryContext;
import org.apache.spark.sql.AnalysisException;
import org.jspecify.annotations.Nullable;
import scala.Option;
import scala.collection.immutable.Map$;

/** Errors that name the SQL function in which they arose. */
public final class Failures {
  private Failures() {}

  /** Throws an {@link AnalysisException}, which Java deems checked. The result is for "throw". */
  public static RuntimeException atAnalysis(String function, String message) {
    return Failures.<RuntimeException>sneak(
        new AnalysisException(
            function + ": " + message,
            Option.empty(),
            Option.empty(),
            Option.empty(),
            Option.empty(),
            Map$.MODULE$.empty(),
            new QueryContext[0]));
  }

  /** Returns the error for bad data. */
  public static IllegalArgumentException inData(String function, String message) {
    return new IllegalArgumentException(function + ": " + message);
  }

  /** Returns an error of the core as an error of a function. */
  public static IllegalArgumentException inData(String function, IllegalArgumentException cause) {
    String advice =
        cause instanceof StateFormat.TooLargeException
            ? " for a Spark row. RowSampler (in Python: spark_reservoir.sample) returns a sample"
                + " as rows, and has no such limit"
            : "";
    return inData(function, cause.getMessage() + advice);
  }

  /** Runs core code on behalf of a function. */
  public static <T extends @Nullable Object> T naming(String function, Supplier<T> work) {
    try {
      return work.get();
    } catch (IllegalArgumentException e) {
      throw inData(function, e);
    }
  }

  @SuppressWarnings({"unchecked", "TypeParameterUnusedInFormals"})
  private static <E extends Exception> E sneak(Exception exception) throws E {
    throw (E) exception;
  }
}
