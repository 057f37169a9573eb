package io.reservoir.spark.internal.job.text;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.function.IntFunction;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.sql.catalyst.expressions.codegen.UnsafeRowWriter;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;

/**
 * A record as one value: its fields and its folders' values in Spark's row format, and then a tail
 * with whatever else its line needs to come out as it went in.
 *
 * <p>Of records with one id, a sample keeps the first by these bytes, so the row format must stay.
 */
final class Packed {
  private final int fields;
  private final InternalRow folders;
  private final StructType folderType;
  private @Nullable UnsafeRowWriter writer;

  Packed(int fields, InternalRow folders, StructType folderType) {
    this.fields = fields;
    this.folders = folders;
    this.folderType = folderType;
  }

  byte[] of(IntFunction<@Nullable UTF8String> field, byte[] tail) {
    // A new buffer after a large record, which would else be held to the task's end.
    UnsafeRowWriter row = writer != null ? writer : new UnsafeRowWriter(fields + folderType.size());
    row.reset();
    row.zeroOutNullBytes();
    for (int i = 0; i < fields + folderType.size(); i++) {
      Object value =
          i < fields
              ? field.apply(i)
              : folders.get(i - fields, folderType.apply(i - fields).dataType());
      if (value == null) {
        row.setNullAt(i);
      } else if (value instanceof UTF8String text) {
        row.write(i, text);
      } else if (value instanceof Integer number) {
        row.write(i, number.intValue());
      } else {
        row.write(i, ((Long) value).longValue());
      }
    }
    int size = row.totalSize();
    writer = size < 1 << 20 ? row : null;
    byte[] bytes = new byte[size + tail.length + Integer.BYTES];
    ByteBuffer.wrap(bytes).put(row.getBuffer(), 0, size).put(tail).putInt(size);
    row.reset();
    return bytes;
  }

  /** Returns the fields and the folders' values of a record. */
  static UnsafeRow row(byte[] record, int width) {
    UnsafeRow row = new UnsafeRow(width);
    row.pointTo(record, rowSize(record));
    return row;
  }

  static byte[] tail(byte[] record) {
    return Arrays.copyOfRange(record, rowSize(record), record.length - Integer.BYTES);
  }

  private static int rowSize(byte[] record) {
    return ByteBuffer.wrap(record).getInt(record.length - Integer.BYTES);
  }
}
