package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.core.internal.Ids;
import java.nio.ByteBuffer;
import org.apache.commons.lang3.ArrayUtils;
import org.apache.spark.sql.catalyst.expressions.UnsafeRow;
import org.apache.spark.unsafe.Platform;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * Where a row lies. The pick samples these in the place of values. A <i>ticket</i> is an address's
 * bytes, and after them a row of the values that are carried, if any are.
 *
 * @param file a hash of the file's name and its table's number
 * @param version a hash of what the file was when it was picked from, or 0 if it cannot change
 */
public record Address(long file, long version, long row) {
  private static final int BYTES = 3 * Long.BYTES;

  static long fileOf(int table, UTF8String name) {
    return Ids.ofText(Ids.start(table), name.getBytes());
  }

  static Address of(byte[] ticket) {
    ByteBuffer words = ByteBuffer.wrap(ticket);
    return new Address(words.getLong(), words.getLong(), words.getLong());
  }

  /** Called by generated code. */
  public static byte[] bytes(int table, UTF8String file, long version, long row) {
    return new Address(fileOf(table, file), version, row).bytes();
  }

  /** Called by generated code. */
  public static byte[] ticket(byte[] address, boolean isFlipped, UnsafeRow carried) {
    return isFlipped
        ? of(address).flipped().bytes()
        : ArrayUtils.addAll(address, carried.getBytes());
  }

  static UnsafeRow carried(byte[] ticket, int width) {
    UnsafeRow row = new UnsafeRow(width);
    row.pointTo(ticket, Platform.BYTE_ARRAY_OFFSET + BYTES, ticket.length - BYTES);
    return row;
  }

  /** Returns the address whose bytes sort in the opposite order. */
  Address flipped() {
    return new Address(~file, ~version, ~row);
  }

  private byte[] bytes() {
    return ByteBuffer.allocate(BYTES).putLong(file).putLong(version).putLong(row).array();
  }
}
