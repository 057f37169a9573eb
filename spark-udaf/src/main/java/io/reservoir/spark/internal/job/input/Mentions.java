package io.reservoir.spark.internal.job.input;

import static java.util.stream.Collectors.joining;

import java.io.Serializable;
import java.util.Locale;
import java.util.Objects;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The user's expressions as text, to tell which columns they may name. */
public record Mentions(String text) implements Serializable {
  /** Mentions every column. */
  public static final Mentions ALL = new Mentions("(*)");

  private static final Pattern STAR = Pattern.compile("[(,]\\s*\\*\\s*[),]");

  public static Mentions of(Stream<? extends @Nullable String> expressions) {
    return new Mentions(
        expressions.filter(Objects::nonNull).collect(joining(" ")).toLowerCase(Locale.ROOT));
  }

  /** Errs on the side of true. */
  public boolean has(String column) {
    String name = column.toLowerCase(Locale.ROOT);
    return text.contains(name) || text.contains(name.replace("`", "``")) || hasAll();
  }

  public boolean hasAll() {
    return STAR.matcher(text).find();
  }
}
