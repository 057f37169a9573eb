package io.reservoir.spark.internal.rows;

import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.expr;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;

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
    return named(input, text).or(() -> named(input, text.strip())).orElseGet(() -> expr(text));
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
