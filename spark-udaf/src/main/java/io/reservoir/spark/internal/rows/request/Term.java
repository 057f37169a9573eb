package io.reservoir.spark.internal.rows.request;

import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.parser.ParseException;

/** The columns or expressions of a {@link Choice}, which only an input can resolve. */
public interface Term {
  List<Column> in(Dataset<?> input);

  static Term of(Column... columns) {
    List<Column> copy = List.of(columns);
    return input -> copy;
  }

  /** Takes each name as it stands, or else as a path such as a.b. */
  static Term ofNames(String... names) {
    List<String> copy = List.of(names);
    return input ->
        copy.stream().map(name -> named(input, name).orElseGet(() -> col(name))).toList();
  }

  /** Takes text as a name, or else as an expression. */
  static Column parse(String text, Dataset<?> input) {
    return named(input, text)
        .or(() -> named(input, text.strip()))
        .orElseGet(() -> expression(text, input));
  }

  /** Takes text as a key, which SQL's habit would let a number stand for. */
  static Column parseKey(String text, Dataset<?> input) {
    if (text.strip().matches("\\d+")
        && named(input, text).or(() -> named(input, text.strip())).isEmpty()) {
      throw new IllegalArgumentException(
          "%s is a constant, and not the position of a column. Name the column"
              .formatted(text.strip()));
    }
    return parse(text, input);
  }

  /** SQL would take the second of two words for a new name, and leave it at that. */
  private static Column expression(String text, Dataset<?> input) {
    try {
      if (input.sparkSession().sessionState().sqlParser().parseExpression(text)
              instanceof Alias alias
          && !text.matches("(?is).*\\bas\\s*(`.*`|\\w+)\\s*")) {
        throw new IllegalArgumentException(
            "'%s' is neither a column nor one expression. Is a comma missing before %s?"
                .formatted(text.strip(), alias.name()));
      }
    } catch (ParseException bad) {
      ExceptionUtils.rethrow(bad);
    }
    return expr(text);
  }

  /** Returns the items of a list of names and expressions, or the text itself if it is a name. */
  static List<String> items(String list, Dataset<?> input) {
    if (named(input, list).isPresent()) {
      return List.of(list);
    }
    List<String> plain = List.of(list.split(",", -1));
    if (plain.stream()
        .allMatch(name -> named(input, name).or(() -> named(input, name.strip())).isPresent())) {
      return plain;
    }
    List<String> items = new ArrayList<>();
    Matcher token =
        Pattern.compile("(?s)'(?:[^'\\\\]++|\\\\.)*+'|\"[^\"]*+\"|`[^`]*+`|[(\\[,\\])]")
            .matcher(list);
    int start = 0;
    for (int depth = 0; token.find(); ) {
      depth += "([".contains(token.group()) ? 1 : "])".contains(token.group()) ? -1 : 0;
      if (depth == 0 && token.group().equals(",")) {
        items.add(list.substring(start, token.start()));
        start = token.end();
      }
    }
    items.add(list.substring(start));
    return items;
  }

  /** Returns the column of exactly this name, if there is one, whatever characters it has. */
  static Optional<Column> named(Dataset<?> input, String name) {
    return Arrays.stream(input.columns()).anyMatch(name::equalsIgnoreCase)
        ? Optional.of(col("`" + name.replace("`", "``") + "`"))
        : Optional.empty();
  }
}
