package io.reservoir.spark.internal.sql.sparse.parquet;

import io.reservoir.spark.internal.catalyst.Scala;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.parquet.hadoop.metadata.BlockMetaData;
import org.apache.parquet.hadoop.metadata.ColumnChunkMetaData;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.types.UserDefinedType;

/** Some columns of a table, or fields within them, to be found among a row group's chunks. */
public record ColumnPaths(List<List<String>> paths, boolean byCase, boolean anyRepeated)
    implements Serializable {
  /** Returns the paths down to each value, list or map in a schema. */
  static ColumnPaths of(StructType columns, boolean byCase) {
    List<List<String>> paths = new ArrayList<>();
    collect(columns, List.of(), paths);
    return new ColumnPaths(
        paths,
        byCase,
        columns.existsRecursively(
            type ->
                type instanceof ArrayType
                    || type instanceof MapType
                    || type instanceof UserDefinedType));
  }

  List<ColumnChunkMetaData> in(BlockMetaData rows) {
    Set<List<String>> wanted = paths.stream().map(this::folded).collect(Collectors.toSet());
    return rows.getColumns().stream()
        .filter(
            chunk -> {
              List<String> path = folded(List.of(chunk.getPath().toArray()));
              return IntStream.rangeClosed(1, path.size())
                  .anyMatch(length -> wanted.contains(path.subList(0, length)));
            })
        .toList();
  }

  /** Returns whether a row group's statistics show that none of these is ever NULL. */
  public boolean neverNullIn(BlockMetaData rows) {
    return paths.stream()
        .allMatch(
            path ->
                new ColumnPaths(List.of(path), byCase, false)
                    .in(rows).stream()
                        // Writers differ in what they count for a leaf inside a list.
                        .filter(chunk -> chunk.getPath().size() == path.size())
                        .map(ColumnChunkMetaData::getStatistics)
                        .anyMatch(
                            leaf ->
                                leaf != null && leaf.isNumNullsSet() && leaf.getNumNulls() == 0));
  }

  /**
   * Returns whether a row group lacks a field of a struct. Spark may then read the struct as NULL.
   */
  boolean lackAFieldIn(BlockMetaData rows) {
    return paths.stream()
        .anyMatch(path -> path.size() > 1 && !has(rows, path) && has(rows, path.subList(0, 1)));
  }

  private boolean has(BlockMetaData rows, List<String> path) {
    return !new ColumnPaths(List.of(path), byCase, false).in(rows).isEmpty();
  }

  private List<String> folded(List<String> path) {
    return byCase ? path : path.stream().map(name -> name.toLowerCase(Locale.ROOT)).toList();
  }

  private static void collect(DataType type, List<String> path, List<List<String>> paths) {
    if (type instanceof StructType struct) {
      Arrays.stream(struct.fields())
          .forEach(
              field -> collect(field.dataType(), Scala.concat(path, List.of(field.name())), paths));
    } else {
      paths.add(path);
    }
  }
}
