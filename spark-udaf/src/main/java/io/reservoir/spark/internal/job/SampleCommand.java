package io.reservoir.spark.internal.job;

import io.reservoir.spark.internal.job.input.Input;
import io.reservoir.spark.internal.job.input.Mentions;
import io.reservoir.spark.internal.job.output.Destination;
import io.reservoir.spark.internal.job.output.FileOutput;
import io.reservoir.spark.internal.job.output.Parts;
import io.reservoir.spark.internal.job.output.Result;
import io.reservoir.spark.internal.job.output.Terminal;
import io.reservoir.spark.internal.rows.Drawn;
import io.reservoir.spark.internal.rows.Summary;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.RowRequest;
import io.reservoir.spark.internal.rows.request.Source;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalDouble;
import java.util.stream.Stream;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.storage.StorageLevel;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code reservoir sample}. */
@Command(
    name = "sample",
    description = "Draws an exact number of random rows from files or a table.",
    footer = {
      "%nExamples:",
      "  reservoir sample events.csv -k 1000",
      "  reservoir sample lake/events -k 100 --by country --where \"day = '2026-01-31'\" --output out.csv",
      "  reservoir sample 'logs/*.json.gz' --fraction 1%% --by host --at-least 10 --output sample",
      "  reservoir sample visits.parquet --unit patient --split train=0.8,test=0.2 --output sets"
    })
final class SampleCommand extends Job {
  private static final long MANY_DRAWS = 10_000;
  private static final String PART = "split";

  @Parameters(
      arity = "1..*",
      paramLabel = "INPUT",
      description = "Files, folders, patterns or - for standard input, or one catalog table.")
  private List<String> given = new ArrayList<>();

  @Option(
      names = "--where",
      paramLabel = "PREDICATE",
      order = 0,
      description = "Sample only the rows that meet a SQL condition.")
  private @Nullable String where;

  private final SampleChoices choices = new SampleChoices();

  private record Written(Summary summary, OptionalDouble shareRead) {}

  private SampleCommand(Terminal terminal) {
    super(terminal);
  }

  static CommandSpec of(Terminal terminal) {
    SampleCommand command = new SampleCommand(terminal);
    CommandSpec spec = CommandSpec.forAnnotatedObject(command);
    command.choices.options().forEach(spec::addOption);
    return spec;
  }

  @Override
  void checkUsage() {
    try {
      choices.request().check();
    } catch (IllegalArgumentException bad) {
      throw wrongUsage(bad.getMessage());
    }
  }

  @Override
  long mostBytes() {
    return mayOutgrowInput() ? Long.MAX_VALUE : InputSize.ofLocal(given);
  }

  @Override
  void run(JobSession session, Inputs inputs, Destination destination) throws Exception {
    Written written = inputs.options.reading(() -> drawAndWrite(session, inputs, destination));
    terminal.out().flush();
    Summary summary = written.summary;
    say("Rows read:", "%,d%s", summary.figures().rows(), where == null ? "" : " (after --where)");
    written.shareRead.ifPresent(read -> say("Bytes read:", "%.1f%% of the input", 100 * read));
    say("Rows written:", "%,d, to %s", summary.all().rows(), destination);
    summary.parts().forEach((name, got) -> say("  " + name + ":", "%,d", got.rows()));
    say("Groups:", "%,d", summary.figures().groups());
    say("Groups smaller than k:", "%,d", summary.figures().smallerThanK());
    Mix.lines(summary, choices.request()).forEach(this::report);
    if (choices
        .request()
        .leftForTheRest()
        .filter(left -> left.doubleValue() <= 1e-12)
        .isPresent()) {
      note("the shares add up to 1 or more, so they leave nothing for the rest");
    }
    say("Seed:", "%d (--seed repeats this run)", choices.request().get(Choice.SEED, 0L));
  }

  private Written drawAndWrite(JobSession session, Inputs inputs, Destination destination)
      throws IOException {
    RowRequest request = choices.request();
    Input input = inputs.open(given);
    inputs.options.checkAreRead();
    session.expect(mayOutgrowInput() ? Long.MAX_VALUE : inputs.bytes());
    Input.Scan scan = input.scan(Mentions.of(Stream.concat(choices.texts(), Stream.of(where))));

    Dataset<Row> columns = scan.columns();
    Drawn drawn;
    try {
      Dataset<Row> rows =
          where == null
              ? scan.rows()
              : TextComparisons.asNumbers(
                  scan.rows().where(Expressions.parse("--where", where, columns)));
      drawn = Drawn.of(request, Source.ofRecords(rows, columns, scan.like(), inputs.place()));
    } catch (IllegalArgumentException unknown) {
      throw input.lookFurther().map(RuntimeException.class::cast).orElse(unknown);
    }
    destination.check(inputs.places(), drawn.table(), input.format());
    // A failure must come before a line is printed. A folder appears only when it is whole.
    if (!drawn.isCheapToRead(destination.isParallel())) {
      drawn.table().persist(StorageLevel.DISK_ONLY());
    }
    try {
      return writing(
          inputs,
          columns,
          () -> {
            Summary summary = drawn.summarize();
            write(drawn, input, destination);
            return new Written(summary, drawn.shareRead());
          });
    } finally {
      drawn.table().unpersist();
    }
  }

  private boolean mayOutgrowInput() {
    RowRequest request = choices.request();
    return (request.has(Choice.REPLACE) || request.has(Choice.UPSAMPLE))
        && request.get(Choice.K, request.get(Choice.TOTAL, Long.MAX_VALUE)) > MANY_DRAWS;
  }

  private void write(Drawn drawn, Input input, Destination destination) throws IOException {
    String probability = drawn.request().get(Choice.PROBABILITY, "");
    if (!probability.isEmpty() && isTaken(probability, drawn, input)) {
      throw new IllegalArgumentException(
          "--probability: there is a column named " + probability + " already");
    }
    // In a folder each part has its own, unless the user asks for split=NAME.
    boolean inFolders =
        !drawn.request().parts().isEmpty()
            && destination instanceof FileOutput
            && destination.isParallel()
            && (!output.isPartitionedBy(PART) || isTaken(PART, drawn, input));
    String column = drawn.request().parts().isEmpty() || inFolders ? null : PART;
    while (column != null
        && (column.equalsIgnoreCase(probability) || isTaken(column, drawn, input))) {
      column = "_" + column;
    }
    Drawn arranged = destination.isParallel() ? drawn : drawn.inOnePartition();
    Result result = input.result(arranged.records(column), drawn.records(column));
    if (inFolders) {
      ((FileOutput) destination)
          .write(result, new Parts(drawn.request().parts(), drawn.part()), input.format());
    } else {
      destination.write(result, input.format());
    }
  }

  private static boolean isTaken(String name, Drawn drawn, Input input) {
    return input.names(drawn.records(null), Mentions.of(Stream.of(name))).stream()
        .anyMatch(name::equalsIgnoreCase);
  }
}
