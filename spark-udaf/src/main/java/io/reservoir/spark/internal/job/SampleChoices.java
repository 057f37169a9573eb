package io.reservoir.spark.internal.job;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.job.text.LosslessTypes;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.RowRequest;
import io.reservoir.spark.internal.rows.request.Term;
import java.math.BigDecimal;
import java.util.Collection;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Model.OptionSpec;

/** The choices of a row sample, as the command line spells them. */
final class SampleChoices {
  private static final String PART = "[\\p{L}\\p{N}][\\p{L}\\p{N}_-]*";
  private static final Pattern SHARE =
      Pattern.compile("\\s*(" + PART + ")\\s*=\\s*(\\d*\\.?\\d+)\\s*");

  private final long ownSeed = Luck.below(Luck.freshSeed(), 1_000_000_000);

  /** In the order of the help. */
  private final Map<Choice, OptionSpec> options = new LinkedHashMap<>();

  SampleChoices() {
    add(Choice.K, "N|EXPR", "Rows for each group.");
    add(Choice.TOTAL, "N", "Rows in all.");
    add(Choice.ALLOCATE, "HOW", "How groups share --total: proportional (the default) or equal.");
    add(
        Choice.SHARE,
        "EXPR",
        "Groups share --total in proportion to this, such as 'sqrt(count(*))'.");
    add(Choice.FRACTION, "SHARE|EXPR", "A share of each group's rows, such as 0.1 or 10%%.");
    add(Choice.BALANCE, "", "For each group, as many rows as the smallest has.");
    add(Choice.BY, "COLUMN,...", "The columns that make a group.");
    add(Choice.AT_LEAST, "N", "The least for each group, with --fraction or --total.");
    add(Choice.AT_MOST, "N", "The most for each group, with --fraction or --total.");
    add(Choice.UNIT, "COLUMN,...", "Count and draw units, such as patients, with all their rows.");
    add(Choice.MEASURE, "EXPR", "Each row's amount, such as its tokens. Sizes then count amounts.");
    add(Choice.UPSAMPLE, "", "Repeat the rows of a group that is too small.");
    add(Choice.SEED, "N", "Draw the same rows from the same files again.");
    add(
        Choice.STABLE,
        "",
        "With --seed and --unit, give each unit the same part in any table. Sizes are then not exact.");
    add(Choice.WEIGHT, "EXPR", "Each draw picks in proportion to this.");
    add(Choice.ID, "EXPR", "With --seed, draw the same ids from any files. Each id counts once.");
    add(Choice.REPLACE, "", "Draw with replacement.");
    add(
        Choice.SPLIT,
        "NAME=SHARE,...",
        "Divide each group's sample: into subfolders, or else by a column named split.");
    add(Choice.PART_AT_LEAST, "N", "The least that each part of --split gets of each group.");
    add(Choice.REST, "NAME", "One more part, with the rows that were not drawn.");
    add(Choice.PROBABILITY, "COLUMN", "Add each row's probability.");
    add(Choice.ORDER, "ORDER", "random or input.");
  }

  Collection<OptionSpec> options() {
    return options.values();
  }

  /** Returns the request, or fails on a choice that is misspelled. */
  RowRequest request() {
    RowRequest request = RowRequest.empty(SampleChoices::flag);
    for (Choice choice : options.keySet()) {
      request = request.with(choice, value(choice));
    }
    return request.has(Choice.SEED) || request.has(Choice.STABLE)
        ? request
        : request.with(Choice.SEED, ownSeed);
  }

  /** Returns the choices that may name columns. */
  Stream<String> texts() {
    return options.keySet().stream()
        .filter(choice -> choice == Choice.PROBABILITY || value(choice) instanceof Term)
        .flatMap(choice -> Objects.requireNonNull(options.get(choice)).stringValues().stream());
  }

  private void add(Choice choice, String label, String description) {
    Class<?> type =
        switch (choice.kind) {
          case COUNT, INTEGER -> Long.class;
          case FLAG -> boolean.class;
          case COLUMNS -> String[].class;
          default -> String.class;
        };
    options.put(
        choice,
        OptionSpec.builder(flag(choice))
            .type(type)
            .paramLabel(label)
            .description(description)
            .order(options.size())
            .build());
  }

  private static String flag(Choice choice) {
    return choice == Choice.K ? "-k" : "--" + choice.spelled().replace('_', '-');
  }

  private @Nullable Object value(Choice choice) {
    Object given = Objects.requireNonNull(options.get(choice)).getValue();
    if (!(given instanceof String text)) {
      return given instanceof String[] lists
          ? Expressions.columns(flag(choice), List.of(lists))
          : given;
    } else if (choice == Choice.REST && !text.matches(PART)) {
      throw new IllegalArgumentException(
          "--rest takes a name of letters, digits, _ and -, but got '" + text + "'");
    }
    return switch (choice) {
      case K -> count(text);
      case FRACTION -> fraction(text);
      case SPLIT -> shares(text);
      case ALLOCATE, ORDER -> text.toLowerCase(Locale.ROOT);
      case WEIGHT, MEASURE -> Expressions.number(flag(choice), text);
      case SHARE -> (Term) input -> List.of(Term.parse(text, input));
      case ID -> (Term) input -> List.of(Expressions.parse("--id", text, input));
      default -> text;
    };
  }

  private static Object count(String text) {
    if (text.matches("[+-]?\\d{1,19}")) {
      return Long.valueOf(text);
    } else if (LosslessTypes.NUMBER.matcher(text).matches()) {
      throw new IllegalArgumentException(
          "-k takes a whole number, but got " + text + ". For a share, pass --fraction");
    }
    return (Term) input -> List.of(Expressions.count(text, input));
  }

  private static Object fraction(String text) {
    String number = text.replaceFirst("%$", "");
    if (LosslessTypes.NUMBER.matcher(number).matches()) {
      return new BigDecimal(number).movePointLeft(text.endsWith("%") ? 2 : 0).doubleValue();
    } else if (text.matches("[\\d.,%\\s]*")) {
      throw new IllegalArgumentException(
          "--fraction takes a share such as 0.1 or 10%, or an expression, but got " + text);
    }
    return Expressions.number("--fraction", text);
  }

  private static Map<String, Double> shares(String list) {
    Map<String, Double> shares = new LinkedHashMap<>();
    for (String part : list.split(",", -1)) {
      Matcher pair = SHARE.matcher(part);
      if (!pair.matches() || shares.put(pair.group(1), Double.valueOf(pair.group(2))) != null) {
        throw new IllegalArgumentException(
            "--split takes distinct names with shares above 0, such as train=0.8,test=0.2, but got '"
                + part
                + "'");
      }
    }
    return shares;
  }
}
