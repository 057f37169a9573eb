package io.reservoir.spark.internal.job;

import io.reservoir.spark.internal.catalyst.JarCheck;
import io.reservoir.spark.internal.input.Format;
import io.reservoir.spark.internal.input.Inputs;
import io.reservoir.spark.internal.output.Destination;
import io.reservoir.spark.internal.output.Terminal;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.Callable;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.apache.spark.sql.SparkSession;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** What both commands share: the options for reading and writing, the session, and failing. */
abstract class Job implements Callable<Integer> {
  final Terminal terminal;

  @Spec private @Nullable CommandSpec command;

  @Option(
      names = "--format",
      paramLabel = "F",
      order = 20,
      description =
          "csv, tsv, json, text, parquet, orc, or a Spark data source such as delta. Default: by the files' names.")
  private @Nullable String format;

  @Option(
      names = "--option",
      paramLabel = "KEY=VALUE",
      order = 21,
      description =
          "A reader option. For CSV: sep, encoding, header, skipRows, nullValue, quote, escape, mode, inferSchema.")
  private Map<String, String> options = new LinkedHashMap<>();

  @Option(
      names = "--output",
      paramLabel = "PATH",
      order = 22,
      description = "One file if it has an extension, else a folder. Default: standard output.")
  @Nullable String output;

  @Option(
      names = "--output-format",
      paramLabel = "F",
      order = 23,
      description = "csv, tsv, json, text, parquet or orc. Default: by the extension.")
  private @Nullable String outputFormat;

  @Option(
      names = "--overwrite",
      order = 24,
      description = "Replace existing output, once the new is whole.")
  private boolean overwrite;

  @Option(
      names = "--verbose",
      order = 25,
      description = "Show Spark's log, and the stack trace of a failure.")
  private boolean verbose;

  Job(Terminal terminal) {
    this.terminal = terminal;
  }

  /** Fails with {@link #wrongUsage} if the arguments do not go together. */
  abstract void checkUsage();

  abstract void run(SparkSession spark, Inputs inputs, Destination destination) throws Exception;

  @Override
  public final Integer call() {
    checkUsage();
    Format written =
        outputFormat == null
            ? null
            : Format.named(outputFormat)
                .orElseThrow(
                    () ->
                        wrongUsage(
                            "--output-format must be csv, tsv, json, text, parquet or orc, but got "
                                + outputFormat));
    if (output == null && written != null && !written.isText()) {
      throw wrongUsage("--output-format " + outputFormat + " needs --output");
    } else if (output != null && output.isBlank()) {
      throw wrongUsage("--output is empty");
    }
    try {
      JarCheck.run();
      try (JobSession session = new JobSession(verbose, terminal.errIsTerminal())) {
        SparkSession spark = session.spark();
        run(
            spark,
            new Inputs(spark, format, options),
            new Destination(spark, terminal, output, written, overwrite));
      }
      return CommandLine.ExitCode.OK;
    } catch (Exception failure) {
      terminal.say("reservoir: " + Explanation.of(failure));
      if (verbose) {
        ExceptionUtils.getStackTrace(failure).replace("\t", "    ").lines().forEach(terminal::say);
      }
      return CommandLine.ExitCode.SOFTWARE;
    }
  }

  final RuntimeException wrongUsage(@Nullable String message) {
    return new CommandLine.ParameterException(
        Objects.requireNonNull(command).commandLine(), message);
  }
}
