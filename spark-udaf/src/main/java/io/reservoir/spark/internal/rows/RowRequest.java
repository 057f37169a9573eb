package io.reservoir.spark.internal.rows;

import static org.apache.spark.sql.functions.col;

import io.reservoir.core.internal.Luck;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Function;
import java.util.stream.Stream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/** A row sample in the user's terms: its size, groups and options as columns and names. */
public record RowRequest(
    RowSpec.Size size,
    long rows,
    @Nullable Column k,
    List<Function<Dataset<?>, Column>> keys,
    @Nullable Long seed,
    @Nullable Column weight,
    @Nullable Column id,
    boolean replace) {

  /** Plans the sample of a DataFrame. Without a seed, each call draws afresh. */
  public Drawn draw(Dataset<?> input) {
    return draw(input, col("*"), null);
  }

  /** Plans the sample of a column that holds whole records, with fields {@code like} these. */
  public Drawn draw(Dataset<?> input, Column record, @Nullable StructType like) {
    List<Column> columns = new ArrayList<>(List.of(record));
    keys.forEach(key -> columns.add(key.apply(input)));
    Stream.of(weight, id, k).filter(Objects::nonNull).forEach(columns::add);
    RowSpec spec =
        new RowSpec(
            size,
            rows,
            keys.size(),
            seed != null ? seed : Luck.freshSeed(),
            weight != null,
            id != null,
            replace);
    return new RowPlan(input.select(columns.toArray(Column[]::new)), spec, like).draw();
  }

  /** Returns the column of exactly this name, if there is one, whatever characters it has. */
  public static Optional<Column> named(Dataset<?> input, String name) {
    return Arrays.stream(input.columns()).anyMatch(name::equalsIgnoreCase)
        ? Optional.of(quoted(name))
        : Optional.empty();
  }

  /** Returns the column of a name in which no character has a meaning. */
  public static Column quoted(String name) {
    return col("`" + name.replace("`", "``") + "`");
  }
}
