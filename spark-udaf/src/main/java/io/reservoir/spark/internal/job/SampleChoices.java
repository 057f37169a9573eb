package io.reservoir.spark.internal.job;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.job.text.LosslessTypes;
import io.reservoir.spark.internal.rows.request.Choice;
import io.reservoir.spark.internal.rows.request.RowRequest;
import io.reservoir.spark.internal.rows.request.Term;
import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The choices of a row sample, as the command line spells them. */
final class SampleChoices {
  private static final String PART = "[\\p{L}\\p{N}][\\p{L}\\p{N}_-]*";
  private static final Pattern SHARE =
      Pattern.compile("\\s*(" + PART + ")\\s*=\\s*(\\d*\\.?\\d+)\\s*");

  @Option(names = "-k", paramLabel = "N|EXPR", order = 1, description = "Rows for each group.")
  private @Nullable String k;

  @Option(names = "--total", paramLabel = "N", order = 1, description = "Rows in all.")
  private @Nullable Long total;

  @Option(
      names = "--allocate",
      paramLabel = "HOW",
      order = 1,
      description = "How groups share --total: proportional (the default) or equal.")
  private @Nullable String allocate;

  @Option(
      names = "--fraction",
      paramLabel = "SHARE|EXPR",
      order = 1,
      description = "A share of each group's rows, such as 0.1 or 10%%.")
  private @Nullable String fraction;

  @Option(
      names = "--share",
      paramLabel = "EXPR",
      order = 1,
      description = "Groups share --total in proportion to this, such as 'sqrt(count(*))'.")
  private @Nullable String share;

  @Option(
      names = "--measure",
      paramLabel = "EXPR",
      order = 2,
      description = "Each row's amount, such as its tokens. Sizes then count amounts.")
  private @Nullable String measure;

  @Option(
      names = "--upsample",
      order = 2,
      description = "Repeat the rows of a group that is too small.")
  private boolean upsample;

  @Option(
      names = "--stable",
      order = 7,
      description =
          "With --seed and --unit, give each unit the same part in any table. Sizes are then not exact.")
  private boolean stable;

  @Option(
      names = "--part-at-least",
      paramLabel = "N",
      order = 9,
      description = "The least that each part of --split gets of each group.")
  private @Nullable Long partAtLeast;

  @Option(
      names = "--balance",
      order = 1,
      description = "For each group, as many rows as the smallest has.")
  private boolean balance;

  @Option(
      names = "--by",
      paramLabel = "COLUMN,...",
      order = 2,
      description = "The columns that make a group.")
  private List<String> by = new ArrayList<>();

  @Option(
      names = "--at-least",
      paramLabel = "N",
      order = 2,
      description = "The least for each group, with --fraction or --total.")
  private @Nullable Long atLeast;

  @Option(
      names = "--at-most",
      paramLabel = "N",
      order = 2,
      description = "The most for each group, with --fraction or --total.")
  private @Nullable Long atMost;

  @Option(
      names = "--unit",
      paramLabel = "COLUMN,...",
      order = 2,
      description = "Count and draw units, such as patients, with all their rows.")
  private List<String> unit = new ArrayList<>();

  @Option(
      names = "--seed",
      paramLabel = "N",
      order = 7,
      description = "Draw the same rows from the same files again.")
  private @Nullable Long seed;

  private final long ownSeed = Luck.below(Luck.freshSeed(), 1_000_000_000);

  @Option(
      names = "--weight",
      paramLabel = "EXPR",
      order = 8,
      description = "Each draw picks in proportion to this.")
  private @Nullable String weight;

  @Option(
      names = "--id",
      paramLabel = "EXPR",
      order = 8,
      description = "With --seed, draw the same ids from any files. Each id counts once.")
  private @Nullable String id;

  @Option(names = "--replace", order = 8, description = "Draw with replacement.")
  private boolean replace;

  @Option(
      names = "--split",
      paramLabel = "NAME=SHARE,...",
      order = 9,
      description = "Divide each group's sample: into subfolders, or else by a column named split.")
  private @Nullable String split;

  @Option(
      names = "--rest",
      paramLabel = "NAME",
      order = 9,
      description = "One more part, with the rows that were not drawn.")
  private @Nullable String rest;

  @Option(
      names = "--probability",
      paramLabel = "COLUMN",
      order = 9,
      description = "Add each row's probability.")
  private @Nullable String probability;

  @Option(names = "--order", paramLabel = "ORDER", order = 9, description = "random or input.")
  private @Nullable String order;

  /** Returns the request, or fails on a choice that is misspelled. */
  RowRequest request() {
    if (rest != null && !rest.matches(PART)) {
      throw new IllegalArgumentException(
          "--rest takes a name of letters, digits, _ and -, but got '" + rest + "'");
    }
    return RowRequest.empty(
            choice -> choice == Choice.K ? "-k" : "--" + choice.spelled().replace('_', '-'))
        .with(Choice.K, k == null ? null : count(k))
        .with(Choice.TOTAL, total)
        .with(Choice.ALLOCATE, lowerCase(allocate))
        .with(Choice.FRACTION, fraction == null ? null : fraction(fraction))
        .with(Choice.BALANCE, balance)
        .with(Choice.BY, Expressions.columns("--by", by))
        .with(Choice.AT_LEAST, atLeast)
        .with(Choice.AT_MOST, atMost)
        .with(Choice.UNIT, Expressions.columns("--unit", unit))
        .with(Choice.SEED, seed != null || stable ? seed : Long.valueOf(ownSeed))
        .with(Choice.SHARE, Expressions.term(share, Term::parse))
        .with(Choice.MEASURE, Expressions.number("--measure", measure))
        .with(Choice.UPSAMPLE, upsample)
        .with(Choice.STABLE, stable)
        .with(Choice.PART_AT_LEAST, partAtLeast)
        .with(Choice.WEIGHT, Expressions.number("--weight", weight))
        .with(
            Choice.ID,
            Expressions.term(id, (text, input) -> Expressions.parse("--id", text, input)))
        .with(Choice.REPLACE, replace)
        .with(Choice.SPLIT, split == null ? null : shares(split))
        .with(Choice.REST, rest)
        .with(Choice.PROBABILITY, probability)
        .with(Choice.ORDER, lowerCase(order));
  }

  /** Returns the choices that may name columns. */
  Stream<@Nullable String> texts() {
    return Stream.of(
            by.stream(),
            unit.stream(),
            Stream.of(
                k == null || count(k) instanceof Long ? null : k,
                weight,
                id,
                probability,
                share,
                measure,
                fraction == null || fraction(fraction) instanceof Double ? null : fraction))
        .flatMap(each -> each);
  }

  private static @Nullable Object count(String text) {
    if (text.matches("[+-]?\\d{1,19}")) {
      return Long.valueOf(text);
    } else if (LosslessTypes.NUMBER.matcher(text).matches()) {
      throw new IllegalArgumentException(
          "-k takes a whole number, but got " + text + ". For a share, pass --fraction");
    }
    return Expressions.term(text, Expressions::count);
  }

  private static @Nullable Object fraction(String text) {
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

  private static @Nullable String lowerCase(@Nullable String word) {
    return word == null ? null : word.toLowerCase(Locale.ROOT);
  }
}
