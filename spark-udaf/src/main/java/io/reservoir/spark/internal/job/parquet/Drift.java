package io.reservoir.spark.internal.job.parquet;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.job.files.Folders;
import io.reservoir.spark.internal.job.files.InputPaths;
import io.reservoir.spark.internal.job.files.Listing;
import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.hadoop.fs.Path;
import org.apache.parquet.schema.LogicalTypeAnnotation.TimestampLogicalTypeAnnotation;
import org.apache.parquet.schema.MessageType;
import org.apache.parquet.schema.Type;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Cast;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.execution.datasources.parquet.ParquetToSparkSchemaConverter;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.DecimalType;
import org.apache.spark.sql.types.DecimalType$;
import org.apache.spark.sql.types.DoubleType;
import org.apache.spark.sql.types.FloatType;
import org.apache.spark.sql.types.IntegerType;
import org.apache.spark.sql.types.IntegralType;
import org.apache.spark.sql.types.LongType;
import org.apache.spark.sql.types.NumericType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/**
 * Converts the values of files whose types are narrower than the union's, where Spark's reader does
 * not. No value may change.
 */
record Drift(ParquetToSparkSchemaConverter spark, RawLeaves raw, List<Footers.Footer> footers) {

  /**
   * Returns the type for two kinds of number, or null. Not every long is a double, which {@link
   * #convert} checks.
   */
  static @Nullable DataType widerNumber(DataType a, DataType b) {
    if (!(a instanceof NumericType && b instanceof NumericType)) {
      return null;
    } else if (a instanceof IntegralType && b instanceof IntegralType) {
      return Cast.canUpCast(a, b) ? b : a;
    } else if (!(a instanceof DecimalType || b instanceof DecimalType)) {
      return DataTypes.DoubleType;
    } else if (Stream.of(a, b)
        .anyMatch(type -> type instanceof FloatType || type instanceof DoubleType)) {
      return null;
    }
    List<DecimalType> both =
        Stream.of(a, b)
            .map(type -> type instanceof DecimalType own ? own : DecimalType$.MODULE$.forType(type))
            .toList();
    int scale = Math.max(both.get(0).scale(), both.get(1).scale());
    int digits =
        scale + both.stream().mapToInt(type -> type.precision() - type.scale()).max().orElseThrow();
    return digits <= DecimalType.MAX_PRECISION()
        ? DataTypes.createDecimalType(digits, scale)
        : null;
  }

  /** Reads the files as one table, or where their types drift, as one for each kind. */
  Dataset<Row> read(Folders files, Footers.Found found, StructType columns, MessageType schema) {
    boolean anyRaw = footers.stream().anyMatch(footer -> raw.anyIn(footer.schema()));
    Map<MessageType, List<Path>> kinds = new LinkedHashMap<>();
    footers.forEach(
        footer ->
            kinds
                .computeIfAbsent(
                    SchemaUnion.toRead(footer, schema, spark), any -> new ArrayList<>())
                .add(footer.file()));

    List<Dataset<Row>> parts = new ArrayList<>();
    kinds.forEach(
        (own, firsts) -> {
          int[] drifted =
              IntStream.range(0, schema.getFieldCount())
                  .filter(i -> !own.getType(i).equals(schema.getType(i)))
                  .toArray();
          StructField[] fields = Arrays.copyOf(columns.fields(), columns.size());
          IntStream.of(drifted)
              .forEach(
                  i ->
                      fields[i] =
                          DataTypes.createStructField(
                              fields[i].name(), typeOf(own.getType(i)), true));
          Dataset<Row> part =
              files.open(
                  new ParquetFileFormat(),
                  new StructType(fields),
                  files.columns(List.of(columns.fieldNames())),
                  file ->
                      kinds.size() > 1
                              && !firsts.contains(
                                  found.alike().get(Listing.addressOf(file.getPath().toUri())))
                          ? null
                          : anyRaw ? RawView.of(file, raw) : file);
          List<NamedExpression> converted = new ArrayList<>(Frames.columns(part));
          IntStream.of(drifted)
              .forEach(
                  i ->
                      converted.set(
                          i,
                          convert(
                              (Attribute) converted.get(i),
                              own.getType(i),
                              schema.getType(i),
                              firsts.get(0))));
          parts.add(drifted.length == 0 ? part : Frames.project(part, converted));
        });
    return parts.stream().reduce(Dataset::union).orElseThrow();
  }

  /** Returns a column that was read in its files' own type as one of the union's. */
  private NamedExpression convert(Attribute read, Type own, Type all, Path file) {
    String wider =
        footers.stream()
            .filter(
                footer ->
                    footer.schema().containsField(all.getName())
                        && !footer.schema().getType(all.getName()).equals(own))
            .max(Comparator.comparing(footer -> footer.schema().getType(all.getName()).equals(all)))
            .map(footer -> InputPaths.shown(footer.file()))
            .orElse("another file");
    List<RawLeaves.@Nullable Meaning> leaves = new ArrayList<>();
    collect(
        own,
        all,
        leaves,
        "the column '%s' has a value in %s, or a file like it, that its type in %s cannot hold. Sample those files apart"
            .formatted(read.name(), InputPaths.shown(file), wider));
    return Meanings.of(read, leaves.iterator());
  }

  DataType typeOf(Type column) {
    return spark.convert(new MessageType("one", raw.bare(column))).asNullable().apply(0).dataType();
  }

  private void collect(
      Type own, Type all, List<RawLeaves.@Nullable Meaning> leaves, String misfit) {
    if (!own.isPrimitive()) {
      for (int i = 0; i < own.asGroupType().getFieldCount(); i++) {
        collect(own.asGroupType().getType(i), all.asGroupType().getType(i), leaves, misfit);
      }
      return;
    }
    DataType to = typeOf(SchemaUnion.repeated(all, Type.Repetition.OPTIONAL));
    boolean isTime = own.getLogicalTypeAnnotation() instanceof TimestampLogicalTypeAnnotation;
    boolean isSame =
        all.isPrimitive()
            && all.asPrimitiveType().getPrimitiveTypeName()
                == own.asPrimitiveType().getPrimitiveTypeName()
            && Objects.equals(all.getLogicalTypeAnnotation(), own.getLogicalTypeAnnotation());
    leaves.add(
        isSame
            ? null
            : new RawLeaves.Meaning(
                to,
                value -> {
                  try {
                    return isTime
                        ? (Object) Math.multiplyExact((Long) value, 1000)
                        : number(value, to);
                  } catch (ArithmeticException changes) {
                    throw new IllegalArgumentException(misfit, changes);
                  }
                }));
  }

  private static Object number(Object value, DataType to) {
    if (value instanceof Float fraction) {
      return fraction.doubleValue();
    }
    BigDecimal exact =
        value instanceof Decimal decimal
            ? decimal.toJavaBigDecimal()
            : BigDecimal.valueOf(((Number) value).longValue());
    if (to instanceof DecimalType decimal) {
      return Decimal.apply(exact.setScale(decimal.scale()), decimal.precision(), decimal.scale());
    } else if (to instanceof DoubleType
        && new BigDecimal(exact.doubleValue()).compareTo(exact) != 0) {
      throw new ArithmeticException(exact + " is no double");
    }
    return to instanceof DoubleType
        ? (Object) exact.doubleValue()
        : to instanceof LongType
            ? (Object) exact.longValue()
            : to instanceof IntegerType ? (Object) exact.intValue() : (Object) exact.shortValue();
  }
}
