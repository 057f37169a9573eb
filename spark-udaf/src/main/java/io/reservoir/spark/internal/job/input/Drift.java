package io.reservoir.spark.internal.job.input;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.job.files.InputPaths;
import io.reservoir.spark.internal.job.files.Listing;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.BiFunction;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import java.util.stream.Collectors;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;

/** Reads files of Parquet or ORC as one table, though their types differ. */
public record Drift(List<Kind> kinds) {
  /**
   * Files that have the same columns.
   *
   * @param file the first of them
   * @param columns in the types in which Spark can read them
   */
  public record Kind(Path file, Set<String> addresses, StructType columns) {}

  /** Returns the error for a column that no one type holds. */
  public static IllegalArgumentException conflict(
      String path, Object type, Path file, Object otherType, Path other) {
    UnaryOperator<Object> oneLine = text -> text.toString().replaceAll("\\s+", " ");
    return new IllegalArgumentException(
        "the column '%s' is '%s' in %s, but '%s' in %s. Sample those files apart, or give each a --table of its own in reservoir sql, and cast the column there"
            .formatted(
                path,
                oneLine.apply(type),
                InputPaths.shown(file),
                oneLine.apply(otherType),
                InputPaths.shown(other)));
  }

  /** Returns every column, in a type that holds all its values. */
  public StructType union() {
    StructType all = new StructType();
    for (Kind kind : kinds) {
      kinds.forEach(
          other -> widened(other.columns, other, kind.columns, kind)); // Finds which two conflict.
      all =
          widened(all, kinds.get(0), kind.columns, kind)
              .merge(
                  widened(kind.columns, kind, all, kinds.get(0)),
                  SQLConf.get().caseSensitiveAnalysis());
    }
    return all;
  }

  /**
   * Returns all files with some columns. That is one scan, or else one for each way to read them.
   *
   * @param open scans the files that pass a test, with the given columns first
   */
  public Dataset<Row> read(
      StructType all, BiFunction<StructType, Predicate<FileStatus>, Dataset<Row>> open) {
    Map<DataType, List<Kind>> ways = new LinkedHashMap<>();
    for (Kind kind : kinds) {
      DataType way = Widening.zip("", all, kind.columns, (path, wide, own) -> own);
      ways.computeIfAbsent(way, any -> new ArrayList<>()).add(kind);
    }
    List<Dataset<Row>> scans = new ArrayList<>();
    ways.forEach(
        (way, some) -> {
          Set<String> own =
              some.stream().flatMap(kind -> kind.addresses.stream()).collect(Collectors.toSet());
          Dataset<Row> scan =
              open.apply(
                  (StructType) way,
                  file ->
                      ways.size() == 1 || own.contains(Listing.addressOf(file.getPath().toUri())));
          scans.add(way.equals(all) ? scan : converted(scan, all, some.get(0)));
        });
    return scans.stream().reduce(Dataset::union).orElseThrow();
  }

  private Dataset<Row> converted(Dataset<Row> scan, StructType all, Kind kind) {
    List<NamedExpression> columns = new ArrayList<>(Frames.columns(scan));
    for (int i = 0; i < all.size(); i++) {
      Attribute own = (Attribute) columns.get(i);
      if (!own.dataType().equals(all.apply(i).dataType())) {
        String misfit =
            "the column '%s' has a value in %s, or a file like it, that its type in %s cannot hold. Sample those files apart"
                .formatted(own.name(), InputPaths.shown(kind.file), fileWithAnother(own));
        columns.set(i, Widening.of(own, all.apply(i).dataType(), misfit));
      }
    }
    return Frames.project(scan, columns);
  }

  /** Names a file in which a column has another type, and if there is one, a double. */
  private String fileWithAnother(Attribute column) {
    String found = "another file";
    for (Kind kind : kinds) {
      int place = Widening.placesIn(kind.columns).applyAsInt(column.name());
      DataType type = place < 0 ? column.dataType() : kind.columns.apply(place).dataType();
      if (!type.equals(column.dataType())) {
        found = InputPaths.shown(kind.file);
        if (type.existsRecursively(DataTypes.DoubleType::equals)) {
          break;
        }
      }
    }
    return found;
  }

  private static StructType widened(StructType one, Kind ofOne, StructType other, Kind ofOther) {
    return (StructType)
        Widening.zip(
            "",
            one,
            other,
            (path, a, b) -> {
              DataType both = a.equals(b) ? a : Widening.widerNumber(a, b);
              if (both == null) {
                throw conflict(path, a.simpleString(), ofOne.file, b.simpleString(), ofOther.file);
              }
              return both;
            });
  }
}
