package io.reservoir.spark.internal.job.parquet;

import io.reservoir.spark.internal.job.output.PartFiles;
import java.io.InterruptedIOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.IntConsumer;
import org.apache.commons.lang3.function.Failable;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.mapreduce.RecordWriter;
import org.apache.parquet.hadoop.ParquetOutputFormat;
import org.apache.parquet.hadoop.api.WriteSupport;
import org.apache.parquet.hadoop.metadata.CompressionCodecName;
import org.apache.parquet.io.api.Binary;
import org.apache.parquet.io.api.RecordConsumer;
import org.apache.parquet.schema.GroupType;
import org.apache.parquet.schema.LogicalTypeAnnotation;
import org.apache.parquet.schema.MessageType;
import org.apache.parquet.schema.PrimitiveType;
import org.apache.parquet.schema.Type;
import org.apache.parquet.schema.Type.Repetition;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.catalyst.util.DateTimeUtils;
import org.apache.spark.sql.catalyst.util.MapData;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.Decimal;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.types.UserDefinedType;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;
import scala.Tuple2;

/** Writes Spark's rows in a given Parquet schema, undoing what Spark's reader did to each value. */
final class RowWriter extends WriteSupport<InternalRow> {
  private final MessageType schema;
  private final StructType type;
  private final Map<String, String> metadata;
  private @Nullable RecordConsumer consumer;

  private RowWriter(MessageType schema, StructType type, Map<String, String> metadata) {
    this.schema = schema;
    this.type = type;
    this.metadata = metadata;
  }

  /** Returns rows as files to write. */
  static PartFiles files(
      Dataset<Row> rows,
      MessageType schema,
      Map<String, String> metadata,
      CompressionCodecName codec,
      Map<String, String> options) {
    byte[] sent = Footers.bytesOf(schema);
    StructType type = rows.schema();
    Map<String, String> pairs = new HashMap<>(metadata);
    return new PartFiles(
        rows,
        codec.getExtension() + ".parquet",
        (path, hadoop) -> {
          options.forEach(hadoop::set);
          try {
            RecordWriter<Void, InternalRow> file =
                new ParquetOutputFormat<>(new RowWriter(Footers.schemaOf(sent), type, pairs))
                    .getRecordWriter(hadoop, path, codec);
            return new PartFiles.Part(
                row -> Failable.run(() -> file.write(null, row)),
                () -> Failable.run(() -> file.close(null)));
          } catch (InterruptedException stopped) {
            throw new InterruptedIOException("stopped while opening " + path);
          }
        });
  }

  @Override
  @SuppressWarnings("deprecation") // The one form that every Parquet has.
  public WriteContext init(Configuration hadoop) {
    return new WriteContext(schema, metadata);
  }

  @Override
  public void prepareForWrite(RecordConsumer newConsumer) {
    consumer = newConsumer;
  }

  @Override
  public void write(InternalRow row) {
    RecordConsumer out = Objects.requireNonNull(consumer);
    out.startMessage();
    fields(out, schema, type, row);
    out.endMessage();
  }

  private static void fields(
      RecordConsumer out, GroupType group, StructType struct, InternalRow row) {
    for (int i = 0; i < group.getFieldCount(); i++) {
      DataType type = struct.fields()[i].dataType();
      field(out, group, i, type, row.isNullAt(i) ? null : row.get(i, type));
    }
  }

  private static void field(
      RecordConsumer out, GroupType group, int i, DataType type, @Nullable Object value) {
    Type field = group.getType(i);
    if (value != null && field.isRepetition(Repetition.REPEATED)) {
      ArrayData array = (ArrayData) value;
      DataType element = ((ArrayType) stored(type)).elementType();
      repeat(
          out,
          group,
          i,
          array.numElements(),
          j -> value(out, field, element, array.get(j, element)));
    } else if (value != null) {
      repeat(out, group, i, 1, only -> value(out, field, type, value));
    }
  }

  private static void repeat(
      RecordConsumer out, GroupType group, int i, int times, IntConsumer write) {
    if (times > 0) {
      out.startField(group.getFieldName(i), i);
      for (int j = 0; j < times; j++) {
        write.accept(j);
      }
      out.endField(group.getFieldName(i), i);
    }
  }

  private static void value(RecordConsumer out, Type field, DataType type, Object value) {
    if (field.isPrimitive()) {
      leaf(out, field.asPrimitiveType(), value);
      return;
    }
    GroupType group = field.asGroupType();
    out.startGroup();
    if (stored(type) instanceof StructType struct) {
      fields(out, group, struct, (InternalRow) value);
    } else if (stored(type) instanceof MapType map) {
      MapData entries = (MapData) value;
      wrapped(
          out,
          group,
          List.of(map.keyType(), map.valueType()),
          List.of(entries.keyArray(), entries.valueArray()));
    } else if (stored(type) instanceof ArrayType array && wrapsElements(group)) {
      wrapped(out, group, List.of(array.elementType()), List.of((ArrayData) value));
    } else {
      field(out, group, 0, type, value);
    }
    out.endGroup();
  }

  /** Writes the repeated group inside a list or a map. */
  private static void wrapped(
      RecordConsumer out, GroupType group, List<DataType> types, List<ArrayData> arrays) {
    GroupType wrapper = group.getType(0).asGroupType();
    repeat(
        out,
        group,
        0,
        arrays.get(0).numElements(),
        j -> {
          out.startGroup();
          for (int i = 0; i < types.size(); i++) {
            field(
                out,
                wrapper,
                i,
                types.get(i),
                arrays.get(i).isNullAt(j) ? null : arrays.get(i).get(j, types.get(i)));
          }
          out.endGroup();
        });
  }

  /** In older lists the repeated field is the element itself, as Parquet's rules for them tell. */
  private static boolean wrapsElements(GroupType list) {
    Type repeated = list.getType(0);
    return !repeated.isPrimitive()
        && repeated.asGroupType().getFieldCount() == 1
        && !repeated.getName().equals("array")
        && !repeated.getName().equals(list.getName() + "_tuple");
  }

  private static void leaf(RecordConsumer out, PrimitiveType leaf, Object value) {
    switch (leaf.getPrimitiveTypeName()) {
      case BOOLEAN -> out.addBoolean((Boolean) value);
      case FLOAT -> out.addFloat((Float) value);
      case DOUBLE -> out.addDouble((Double) value);
      case INT32 -> out.addInteger((int) whole(value));
      case INT64 -> out.addLong(whole(value) / (isMillis(leaf) ? 1000 : 1));
      case INT96, BINARY, FIXED_LEN_BYTE_ARRAY ->
          out.addBinary(Binary.fromReusedByteArray(bytes(value, leaf.getTypeLength())));
    }
  }

  private static boolean isMillis(PrimitiveType leaf) {
    return leaf.getLogicalTypeAnnotation()
            instanceof LogicalTypeAnnotation.TimestampLogicalTypeAnnotation time
        && time.getUnit() == LogicalTypeAnnotation.TimeUnit.MILLIS;
  }

  /** An unsigned number was read into a wider type, whose low bits are its own. */
  private static long whole(Object value) {
    return value instanceof Decimal decimal
        ? decimal.toJavaBigDecimal().unscaledValue().longValue()
        : ((Number) value).longValue();
  }

  private static byte[] bytes(Object value, int fixedLength) {
    if (value instanceof UTF8String text) {
      return text.getBytes();
    } else if (value instanceof Long micros) {
      Tuple2<Object, Object> julian = DateTimeUtils.toJulianDay(micros);
      return ByteBuffer.allocate(12)
          .order(ByteOrder.LITTLE_ENDIAN)
          .putLong((Long) julian._2())
          .putInt((Integer) julian._1())
          .array();
    } else if (value instanceof Decimal decimal) {
      byte[] digits = decimal.toJavaBigDecimal().unscaledValue().toByteArray();
      byte[] padded = new byte[Math.max(fixedLength, digits.length)];
      Arrays.fill(padded, (byte) (digits[0] >> 7));
      System.arraycopy(digits, 0, padded, padded.length - digits.length, digits.length);
      return padded;
    }
    return (byte[]) value;
  }

  private static DataType stored(DataType type) {
    return type instanceof UserDefinedType<?> custom ? custom.sqlType() : type;
  }
}
