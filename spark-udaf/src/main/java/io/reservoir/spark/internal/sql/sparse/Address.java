package io.reservoir.spark.internal.sql.sparse;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.reservoir.core.internal.Ids;
import java.io.Serializable;
import java.nio.ByteBuffer;
import org.apache.spark.sql.execution.datasources.PartitionedFile;

/**
 * Where a row lies. The pick samples these in the place of values.
 *
 * @param file a hash of the file's path
 * @param version a hash of what the file was when it was picked from
 */
record Address(long file, long version, long row) implements Serializable {
  static long fileOf(PartitionedFile file) {
    return Ids.ofText(Ids.start(0), file.urlEncodedPath().getBytes(UTF_8));
  }

  static Address of(byte[] bytes) {
    ByteBuffer words = ByteBuffer.wrap(bytes);
    return new Address(words.getLong(), words.getLong(), words.getLong());
  }

  byte[] bytes() {
    return ByteBuffer.allocate(3 * Long.BYTES).putLong(file).putLong(version).putLong(row).array();
  }

  /** Returns the address whose bytes sort in the opposite order. */
  Address flipped() {
    return new Address(~file, ~version, ~row);
  }
}
