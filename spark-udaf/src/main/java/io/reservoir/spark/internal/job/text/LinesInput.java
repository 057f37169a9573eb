package io.reservoir.spark.internal.job.text;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.job.files.Folders;
import io.reservoir.spark.internal.job.files.Format;
import io.reservoir.spark.internal.job.input.Mentions;
import io.reservoir.spark.internal.job.output.Lines;
import io.reservoir.spark.internal.job.output.Result;
import java.util.Collection;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.ByteArray;

/** Lines of text, as one column named value. */
final class LinesInput extends TextInput {
  private static final List<String> COLUMNS = List.of("value");

  private final StructType folders;

  LinesInput(Folders files, TextOptions options) {
    super(files, options);
    folders = files.columns(COLUMNS);
  }

  @Override
  public Dataset<Row> table() {
    return scan(Mentions.ALL).columns();
  }

  @Override
  public Scan scan(Mentions wanted) {
    return new Scan(
        open(
            (file, slice, isTop, isWhole, columns) -> new LineRecords(slice, file),
            new int[] {0},
            folders,
            (i, text) -> Trees.alias(text, COLUMNS.get(i))),
        Frames.joined(ofText(COLUMNS), folders));
  }

  @Override
  public Collection<String> names(Dataset<Row> records, Mentions wanted) {
    return Scala.concat(COLUMNS, List.of(folders.fieldNames()));
  }

  @Override
  public Function<Dataset<Row>, Result> results(Dataset<Row> sample) {
    PackedRows rows = PackedRows.of(sample, 1, folders);
    return part ->
        new Result() {
          @Override
          public Dataset<Row> table() {
            return rows.table(part, COLUMNS, options.nullValue());
          }

          @Override
          public Optional<Lines> lines(Format format) {
            return format == Format.TEXT && rows.extras().isEmpty()
                ? Optional.of(asTheyWere(part))
                : Optional.empty();
          }
        };
  }

  private static Lines asTheyWere(Dataset<Row> part) {
    return new Lines(
        null,
        Frames.rows(part)
            .map(
                row -> {
                  byte[] record = row.getBinary(0);
                  return ByteArray.concat(Packed.row(record, 1).getBinary(0), Packed.tail(record));
                }));
  }
}
