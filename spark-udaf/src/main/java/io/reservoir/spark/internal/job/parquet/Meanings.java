package io.reservoir.spark.internal.job.parquet;

import io.reservoir.spark.internal.catalyst.JavaFunction;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.job.files.InputPaths;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import org.apache.hadoop.fs.Path;
import org.apache.parquet.column.ColumnDescriptor;
import org.apache.parquet.schema.MessageType;
import org.apache.parquet.schema.PrimitiveType;
import org.apache.parquet.schema.Type;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.SpecializedGetters;
import org.apache.spark.sql.catalyst.util.ArrayBasedMapData;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.catalyst.util.MapData;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.jspecify.annotations.Nullable;

/** Gives the {@link RawLeaves} in a column their meaning, however deep they lie. */
final class Meanings {
  private final Iterator<RawLeaves.@Nullable Meaning> leaves;

  private Meanings(Iterator<RawLeaves.@Nullable Meaning> leaves) {
    this.leaves = leaves;
  }

  /** Returns a column that Spark has read raw as one that expressions and other formats can use. */
  static NamedExpression of(
      Attribute read, Type column, RawLeaves raw, boolean int96AsText, Path file) {
    if (!raw.anyIn(column)) {
      return read;
    }
    String where = "%s: the column '%s'".formatted(InputPaths.shown(file), read.name());
    List<RawLeaves.@Nullable Meaning> leaves = new ArrayList<>();
    for (ColumnDescriptor each : new MessageType("one", column).getColumns()) {
      PrimitiveType leaf = each.getPrimitiveType();
      leaves.add(raw.isRaw(leaf) ? RawLeaves.meaning(leaf, int96AsText, where) : null);
    }
    return of(read, leaves.iterator());
  }

  /**
   * Converts those leaves of a column that have a meaning. Parquet has them in Spark's order,
   * however it wraps lists.
   */
  static NamedExpression of(Attribute read, Iterator<RawLeaves.@Nullable Meaning> leaves) {
    RawLeaves.Meaning meaning = new Meanings(leaves).of(read.dataType());
    return Trees.alias(
        new JavaFunction(
            "parquet",
            meaning.type(),
            value -> meaning.conversion().apply(value[0]),
            List.of(read)),
        read.name());
  }

  private RawLeaves.Meaning of(DataType type) {
    if (type instanceof StructType struct) {
      List<RawLeaves.Meaning> fields = new ArrayList<>();
      StructType meant = new StructType();
      for (StructField field : struct.fields()) {
        fields.add(of(field.dataType()));
        meant = meant.add(field.name(), fields.get(meant.size()).type());
      }
      return new RawLeaves.Meaning(
          meant,
          row -> {
            Object[] values = new Object[fields.size()];
            Arrays.setAll(
                values,
                i -> convert((InternalRow) row, i, struct.apply(i).dataType(), fields.get(i)));
            return new GenericInternalRow(values);
          });
    } else if (type instanceof ArrayType array) {
      RawLeaves.Meaning element = of(array.elementType());
      return new RawLeaves.Meaning(
          DataTypes.createArrayType(element.type()),
          all -> convert((ArrayData) all, array.elementType(), element));
    } else if (type instanceof MapType map) {
      RawLeaves.Meaning key = of(map.keyType());
      RawLeaves.Meaning value = of(map.valueType());
      return new RawLeaves.Meaning(
          DataTypes.createMapType(key.type(), value.type()),
          all ->
              new ArrayBasedMapData(
                  convert(((MapData) all).keyArray(), map.keyType(), key),
                  convert(((MapData) all).valueArray(), map.valueType(), value)));
    }
    RawLeaves.Meaning meaning = leaves.next();
    return meaning != null ? meaning : new RawLeaves.Meaning(type, same -> same);
  }

  private static ArrayData convert(ArrayData array, DataType type, RawLeaves.Meaning meaning) {
    Object[] values = new Object[array.numElements()];
    Arrays.setAll(values, i -> convert(array, i, type, meaning));
    return new GenericArrayData(values);
  }

  private static @Nullable Object convert(
      SpecializedGetters values, int i, DataType type, RawLeaves.Meaning meaning) {
    return values.isNullAt(i) ? null : meaning.conversion().apply(values.get(i, type));
  }
}
