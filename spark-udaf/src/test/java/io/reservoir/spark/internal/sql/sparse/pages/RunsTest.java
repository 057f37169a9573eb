package io.reservoir.spark.internal.sql.sparse.pages;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.Random;
import org.apache.parquet.bytes.HeapByteBufferAllocator;
import org.apache.parquet.column.values.rle.RunLengthBitPackingHybridEncoder;
import org.junit.jupiter.api.Test;

/** Runs are read as Parquet's own encoder wrote them. */
class RunsTest {
  @Test
  void skippingCountingAndReadingAgreeWithWhatWasWritten() throws IOException {
    Random random = new Random(1);
    for (int trial = 0; trial < 500; trial++) {
      int width = random.nextInt(32);
      int[] numbers = new int[1 + random.nextInt(2000)];
      var encoder =
          new RunLengthBitPackingHybridEncoder(width, 64, 1 << 20, new HeapByteBufferAllocator());
      for (int i = 0; i < numbers.length; i++) {
        numbers[i] =
            i > 0 && random.nextInt(1 + trial % 20) > 0
                ? numbers[i - 1]
                : (int) random.nextLong(1L << width);
        encoder.writeInt(numbers[i]);
      }
      ByteArrayOutputStream bytes = new ByteArrayOutputStream();
      encoder.toBytes().writeAllTo(bytes);
      Runs runs = new Runs(width, ByteBuffer.wrap(bytes.toByteArray()));
      for (int at = 0; at < numbers.length; at++) {
        int gap = random.nextInt(Math.min(99, numbers.length - at));
        int wanted = numbers[at];
        if (random.nextBoolean()) {
          runs.skip(gap);
        } else {
          assertThat((long) runs.count(gap, wanted))
              .isEqualTo(
                  Arrays.stream(numbers, at, at + gap).filter(number -> number == wanted).count());
        }
        at += gap;
        assertThat(runs.next()).isEqualTo(numbers[at]);
      }
    }
  }
}
