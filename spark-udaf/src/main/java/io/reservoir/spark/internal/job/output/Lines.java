package io.reservoir.spark.internal.job.output;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.job.files.Format;
import java.io.BufferedOutputStream;
import java.io.OutputStream;
import java.util.Arrays;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.jspecify.annotations.Nullable;

/**
 * A result in a format of text. Lines are UTF-8, and lack their line feed.
 *
 * @param header the first line of each file, if any
 */
@SuppressWarnings("ArrayRecordComponent")
public record Lines(byte @Nullable [] header, JavaRDD<byte[]> lines) {
  static Lines of(Result result, Format format) {
    return result.lines(format).orElseGet(() -> of(result.tableForText(), format));
  }

  private static Lines of(Dataset<Row> table, Format format) {
    if (format == Format.JSON || format == Format.TEXT) {
      Dataset<Row> text = format == Format.JSON ? Cells.asJson(table) : Cells.asLines(table);
      return new Lines(
          null,
          Frames.rows(text)
              .map(row -> row.isNullAt(0) ? new byte[0] : row.getUTF8String(0).copy().getBytes()));
    }
    CsvWriter csv = new CsvWriter(format);
    return new Lines(
        csv.header(Arrays.asList(table.columns())),
        Frames.rows(Cells.asText(table))
            .map(
                row ->
                    csv.line(row.numFields(), i -> row.isNullAt(i) ? null : row.getUTF8String(i))));
  }

  PartFiles<byte[]> files(Format format) {
    byte[] first = header;
    return new PartFiles<>(
        lines,
        "." + format.extension(),
        (path, hadoop) -> {
          OutputStream out =
              new BufferedOutputStream(path.getFileSystem(hadoop).create(path), 1 << 16);
          PartFiles.Sink<byte[]> sink =
              line -> {
                out.write(line);
                out.write('\n');
              };
          if (first != null) {
            sink.write(first);
          }
          return new PartFiles.Part<>(sink, out);
        });
  }
}
