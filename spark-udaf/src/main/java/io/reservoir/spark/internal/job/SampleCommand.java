package io.reservoir.spark.internal.job;

import static org.apache.spark.sql.functions.col;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.job.input.Input;
import io.reservoir.spark.internal.job.input.Mentions;
import io.reservoir.spark.internal.job.output.Destination;
import io.reservoir.spark.internal.job.output.Result;
import io.reservoir.spark.internal.job.output.Terminal;
import io.reservoir.spark.internal.rows.Drawn;
import io.reservoir.spark.internal.rows.RowRequest;
import io.reservoir.spark.internal.rows.RowSpec;
import io.reservoir.spark.internal.sparse.Savings;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.OptionalDouble;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.storage.StorageLevel;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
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
      "  reservoir sample 'logs/*.json.gz' --total 50000 --by host --seed 42 --output sample",
      "  reservoir sample labelled.parquet --balance --by label --split train=0.8,test=0.2 --output sets"
    })
final class SampleCommand extends Job {
  private static final Pattern SPLIT =
      Pattern.compile("\\s*([\\p{L}\\p{N}][\\p{L}\\p{N}_-]*)\\s*=\\s*(\\d*\\.?\\d+)\\s*");

  private static final int MANY_DRAWS = 10_000;

  enum Allocate {
    PROPORTIONAL,
    EQUAL
  }

  @Parameters(
      arity = "1..*",
      paramLabel = "INPUT",
      description = "Files, folders, patterns or - for standard input, or one catalog table.")
  private List<String> given = new ArrayList<>();

  @Option(names = "-k", paramLabel = "N", order = 1, description = "Rows for each group.")
  private @Nullable Long k;

  @Option(names = "--total", paramLabel = "N", order = 2, description = "Rows in all.")
  private @Nullable Long total;

  @Option(
      names = "--allocate",
      paramLabel = "HOW",
      order = 3,
      description = "How groups share --total: proportional (the default) or equal.")
  private @Nullable Allocate allocate;

  @Option(
      names = "--balance",
      order = 4,
      description = "For each group, as many rows as the smallest has.")
  private boolean balance;

  @Option(
      names = "--by",
      paramLabel = "COLUMN,...",
      order = 5,
      description = "The columns that make a group.")
  private List<String> by = new ArrayList<>();

  @Option(
      names = "--where",
      paramLabel = "PREDICATE",
      order = 6,
      description = "Sample only the rows that meet a SQL condition.")
  private @Nullable String where;

  @Option(
      names = "--seed",
      paramLabel = "N",
      order = 7,
      description = "Draw the same rows from the same files again.")
  private long seed = Luck.below(Luck.freshSeed(), 1_000_000_000);

  @Option(
      names = "--weight",
      paramLabel = "EXPR",
      order = 8,
      description = "Each draw picks in proportion to this.")
  private @Nullable String weight;

  @Option(
      names = "--id",
      paramLabel = "EXPR",
      order = 9,
      description = "With --seed, draw the same ids from any files. Each id counts once.")
  private @Nullable String id;

  @Option(names = "--replace", order = 10, description = "Draw with replacement.")
  private boolean replace;

  @Option(
      names = "--split",
      paramLabel = "NAME=SHARE,...",
      order = 11,
      description = "Divide each group's sample: into subfolders, or else by a column named split.")
  private @Nullable String split;

  private final Map<String, Double> shares = new LinkedHashMap<>();

  /** A sample that has been drawn and stored, so that each look at it sees the same rows. */
  private record Stored(Drawn drawn, Drawn.Summary summary, Input input) {}

  SampleCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  void checkUsage() {
    if ((k != null ? 1 : 0) + (total != null ? 1 : 0) + (balance ? 1 : 0) != 1) {
      throw wrongUsage("give exactly one of -k, --total and --balance");
    } else if (allocate != null && total == null) {
      throw wrongUsage("--allocate goes with --total");
    } else if (rows() < 0) {
      throw wrongUsage((k != null ? "-k" : "--total") + " must be 0 or more, but got " + rows());
    } else if (balance && by.isEmpty()) {
      throw wrongUsage("--balance needs --by");
    } else if (replace && (id != null || split != null)) {
      throw wrongUsage("--replace cannot be combined with " + (id != null ? "--id" : "--split"));
    }
    for (String part : split == null ? new String[0] : split.split(",", -1)) {
      Matcher pair = SPLIT.matcher(part);
      if (!pair.matches()
          || Double.parseDouble(pair.group(2)) == 0
          || shares.put(pair.group(1), Double.valueOf(pair.group(2))) != null) {
        throw wrongUsage(
            "--split takes distinct names with shares above 0, such as train=0.8,test=0.2, but got '"
                + part
                + "'");
      }
    }
  }

  @Override
  void run(JobSession session, Inputs inputs, Destination destination) throws Exception {
    Stored stored = inputs.reading(() -> draw(session, inputs, destination));
    Drawn drawn = stored.drawn;
    OptionalDouble share = Savings.shareRead(drawn.table());
    StringBuilder partSizes = new StringBuilder();
    try {
      if (!shares.isEmpty()) {
        Map<String, Long> sizes = drawn.countParts();
        shares
            .keySet()
            .forEach(
                name ->
                    partSizes.append(
                        String.format(Locale.ROOT, "\n  %-20s %,d", name + ":", sizes.get(name))));
      }
      write(drawn, stored.input, destination);
    } finally {
      drawn.table().unpersist();
    }
    terminal.out().flush();
    Drawn.Summary summary = stored.summary;
    String.format(
            Locale.ROOT,
            """
            Rows read:             %,d%s
            Bytes read:            %s
            Rows written:          %,d, to %s%s
            Groups:                %,d
            Groups smaller than k: %,d
            Seed:                  %d (--seed repeats this run)
            """,
            summary.rowsRead(),
            where == null ? "" : " (after --where)",
            share.isPresent()
                ? String.format(Locale.ROOT, "%.1f%% of the input", 100 * share.getAsDouble())
                : "all that the scan needs",
            summary.rowsDrawn(),
            Terminal.escape(destination.toString()),
            partSizes,
            summary.groups(),
            summary.groupsSmallerThanK(),
            seed)
        .lines()
        .forEach(terminal::say);
  }

  private void write(Drawn drawn, Input input, Destination destination) throws IOException {
    String column = shares.isEmpty() || destination.isFolder() ? null : splitColumn(drawn, input);
    Function<Dataset<Row>, Result> results = input.results(drawn.records(column));
    if (!destination.isFolder()) {
      destination.write(results.apply(drawn.inOrder().records(column)), input.format());
    } else if (shares.isEmpty()) {
      destination.write(results.apply(drawn.records(null)), input.format());
    } else {
      Map<String, Result> parts = new LinkedHashMap<>();
      shares
          .keySet()
          .forEach(name -> parts.put(name, results.apply(drawn.only(name).records(null))));
      destination.write(parts, input.format());
    }
  }

  private Stored draw(JobSession session, Inputs inputs, Destination destination)
      throws IOException {
    Input input = inputs.open(given);
    session.expect(replace && rows() > MANY_DRAWS ? Long.MAX_VALUE : inputs.bytes());
    Input.Scan scan =
        input.scan(Mentions.of(Stream.concat(by.stream(), Stream.of(where, weight, id))));
    destination.check(inputs.places(), scan.rows());
    Dataset<Row> columns = scan.columns();
    Dataset<Row> rows = scan.rows();
    RowRequest request;
    try {
      rows =
          where == null
              ? rows
              : TextComparisons.asNumbers(rows.where(Expressions.parse("--where", where, columns)));
      List<Function<Dataset<?>, Column>> keys = new ArrayList<>();
      Expressions.columns(by, columns).forEach(key -> keys.add(any -> key));
      request =
          new RowRequest(
              size(),
              rows(),
              null,
              keys,
              seed,
              weight == null ? null : Expressions.weight(weight, columns),
              id == null ? null : Expressions.parse("--id", id, columns),
              replace);
    } catch (IllegalArgumentException unknown) {
      throw input.lookFurther().map(RuntimeException.class::cast).orElse(unknown);
    }
    Drawn drawn = request.draw(rows, col(Input.RECORD), scan.like());
    drawn = shares.isEmpty() ? drawn : drawn.split(shares);
    drawn.table().persist(StorageLevel.DISK_ONLY());
    return new Stored(drawn, drawn.summarize(), input);
  }

  private RowSpec.Size size() {
    if (total == null) {
      return balance ? RowSpec.Size.BALANCED : RowSpec.Size.CONSTANT;
    }
    return allocate == Allocate.EQUAL ? RowSpec.Size.EQUAL : RowSpec.Size.PROPORTIONAL;
  }

  private long rows() {
    return k != null ? k : total != null ? total : 0;
  }

  private static String splitColumn(Drawn drawn, Input input) {
    Collection<String> taken =
        input.names(drawn.records(null), new Mentions("_".repeat(99) + "split"));
    String name = "split";
    while (taken.stream().anyMatch(name::equalsIgnoreCase)) {
      name = "_" + name;
    }
    return name;
  }
}
