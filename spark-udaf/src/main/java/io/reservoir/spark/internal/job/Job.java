package io.reservoir.spark.internal.job;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.JarCheck;
import io.reservoir.spark.internal.job.output.Destination;
import io.reservoir.spark.internal.job.output.OutputChoices;
import io.reservoir.spark.internal.job.output.Terminal;
import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.Callable;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.apache.spark.sql.Dataset;
import org.apache.spark.util.ShutdownHookManager;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Spec;

/** What both commands share: the options for reading and writing, the session, and failing. */
abstract class Job implements Callable<Integer> {
  private static final int MOST_NOTES = 10;

  final Terminal terminal;
  private final List<String> summary = new ArrayList<>();
  private final Set<String> notes = new LinkedHashSet<>();

  @Spec private @Nullable CommandSpec command;

  @Option(
      names = "--format",
      paramLabel = "F",
      order = 40,
      description =
          "csv, tsv, json, text, parquet, orc, or a Spark data source such as delta. Default: by the files' names.")
  private @Nullable String format;

  @Option(
      names = "--option",
      paramLabel = "KEY=VALUE",
      order = 41,
      description =
          "A reader option. For CSV: sep, encoding, header, skipRows, nullValue, quote, escape, comment, mode, inferSchema.")
  private Map<String, String> options = new LinkedHashMap<>();

  @Mixin OutputChoices output = new OutputChoices();

  @Option(
      names = "--verbose",
      order = 49,
      description = "Show Spark's log, and the stack trace of a failure.")
  private boolean verbose;

  Job(Terminal terminal) {
    this.terminal = terminal;
  }

  /** Fails with {@link #wrongUsage} if the arguments do not go together. */
  abstract void checkUsage();

  /** Returns a bound on the input, as far as one is known before Spark starts. */
  long mostBytes() {
    return Long.MAX_VALUE;
  }

  abstract void run(JobSession session, Inputs inputs, Destination destination) throws Exception;

  @Override
  public final Integer call() {
    checkUsage();
    try {
      output.check();
    } catch (IllegalArgumentException bad) {
      throw wrongUsage(bad.getMessage());
    }
    // Spark ends the JVM by itself on some errors, and its log, which would say why, is off.
    Thread lastWord =
        new Thread(
            () ->
                terminal.say(
                    "reservoir: stopped before the end, by a signal or for lack of memory. --verbose shows Spark's log"));
    Runtime.getRuntime().addShutdownHook(lastWord);
    try {
      JarCheck.run();
      try (JobSession session = new JobSession(verbose, terminal.errIsTerminal(), mostBytes());
          Inputs inputs = new Inputs(session.spark(), format, options, this::note)) {
        Destination destination = Destination.of(output, session.spark(), terminal, this::note);
        run(session, inputs, destination);
        reportLeftOut(inputs.leftOut.empty(), "with no value");
        reportLeftOut(inputs.leftOut.malformed(), "malformed");
        notes.forEach(note -> report("Note: " + note));
        if (JobSession.isOnCluster()) {
          try {
            destination.saveSummary(summary);
          } catch (IOException e) {
            // Failing would have the cluster draw the published sample anew.
            terminal.say("Note: the summary could not be stored: " + e.getMessage());
          }
        }
      }
      return CommandLine.ExitCode.OK;
    } catch (Exception | VirtualMachineError | LinkageError failure) {
      terminal.say("reservoir: " + Explanation.of(failure));
      if (verbose) {
        ExceptionUtils.getStackTrace(failure).replace("\t", "    ").lines().forEach(terminal::say);
      }
      return CommandLine.ExitCode.SOFTWARE;
    } finally {
      if (!ShutdownHookManager.inShutdown()) {
        Runtime.getRuntime().removeShutdownHook(lastWord);
      }
    }
  }

  /** Does the work that writes a result. A table has its own codec. */
  final <T> T writing(Inputs inputs, Dataset<?> result, Callable<T> work) {
    if (!output.isTable()) {
      inputs.passOnCodec();
    }
    return Frames.withSettings(result, work);
  }

  /** Says a line of the summary. */
  final void report(String line) {
    terminal.say(line);
    summary.add(Terminal.escape(line));
  }

  @SuppressWarnings("AnnotateFormatMethod") // The annotation is not on the class path.
  final void say(String label, String format, Object... values) {
    report("%-22s %s".formatted(label, String.format(Locale.ROOT, format, values)));
  }

  private void reportLeftOut(long rows, String why) {
    if (rows > 0) {
      say("Rows left out:", "%,d %s", rows, why);
    }
  }

  /** Keeps something that the user should know, to be said once, after a run that succeeds. */
  final void note(String note) {
    notes.add(
        notes.size() < MOST_NOTES || notes.contains(note)
            ? note
            : "there are more notes than these");
  }

  final RuntimeException wrongUsage(@Nullable String message) {
    return new CommandLine.ParameterException(
        Objects.requireNonNull(command).commandLine(), message);
  }
}
