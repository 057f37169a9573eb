package io.reservoir.spark.internal.input;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Steps;
import java.io.IOException;
import java.io.Reader;
import java.io.Serializable;
import java.io.UncheckedIOException;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import org.apache.hadoop.conf.Configuration;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.execution.datasources.PartitionedFile;
import org.apache.spark.unsafe.types.UTF8String;
import org.jspecify.annotations.Nullable;

/** The rows of one slice of a text file, with the columns that the query reads. */
final class SliceRows extends Steps<InternalRow> {
  private final TextFile file;
  private final boolean isWholeFile;
  private final Reader text;
  private final Records records;
  private final int[] fieldOfColumn;
  private boolean ended;

  /**
   * Thrown for a fault in a slice that is not a whole file. A value may run on into the next slice,
   * so the file must be read whole to know. Without this error every slice began at a record: the
   * first does, and one that ends cleanly shows that the next does.
   */
  static final class MaybeCutShort extends RuntimeException {
    private static final long serialVersionUID = 1;

    MaybeCutShort(TextFile file) {
      super(file + " cannot be read in parallel. Pass --option " + TextOptions.WHOLE + "=true");
    }
  }

  /** The columns of the table, of its folders' names, and of the query. */
  record Columns(List<String> inFiles, List<String> inFolders, List<String> wanted)
      implements Serializable {}

  private SliceRows(TextFile file, long start, long end, Columns columns) throws IOException {
    this.file = file;
    isWholeFile = start == 0 && end == Long.MAX_VALUE;
    text = file.slice(start, end);
    TaskContext.get()
        .addTaskCompletionListener(
            task -> {
              close();
            });
    fieldOfColumn = new int[columns.wanted.size()];
    switch (file.options.format()) {
      case JSON -> records = new JsonObjects(text, columns.inFiles.contains(JsonObjects.MASKED));
      case TEXT -> records = Records.lines(text);
      default -> {
        CsvLayout layout = CsvLayout.of(file);
        List<String> own = lowerCase(layout.columns());
        checkSameColumns(file, own, columns);
        List<String> wanted = lowerCase(columns.wanted);
        Arrays.setAll(fieldOfColumn, column -> own.indexOf(wanted.get(column)));
        records = layout.rows(text, start == 0, file.options);
      }
    }
  }

  static scala.collection.Iterator<InternalRow> of(
      PartitionedFile slice, Configuration hadoop, TextOptions options, Columns columns) {
    try {
      TextFile file = new TextFile(slice.toPath(), hadoop, options);
      long end = slice.start() + slice.length();
      if (file.canBeSliced()) {
        return new SliceRows(
            file, slice.start(), end >= slice.fileSize() ? Long.MAX_VALUE : end, columns);
      }
      return slice.start() == 0
          ? new SliceRows(file, 0, Long.MAX_VALUE, columns)
          : Scala.<InternalRow>seq(List.of()).iterator();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  @Override
  protected @Nullable InternalRow step() {
    try {
      var record = ended ? null : records.read();
      if (record == null) {
        close();
        return null;
      }
      Object[] values = new Object[fieldOfColumn.length];
      for (int column = 0; column < values.length; column++) {
        String value = record[fieldOfColumn[column]];
        if (value != null && !value.equals(file.options.nullValue())) {
          values[column] = UTF8String.fromString(value);
        }
      }
      return new GenericInternalRow(values);
    } catch (IOException fault) {
      throw isWholeFile ? Records.explain(file, records.line(), fault) : new MaybeCutShort(file);
    }
  }

  private void close() {
    try {
      if (!ended) {
        ended = true;
        text.close();
      }
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static void checkSameColumns(TextFile file, List<String> own, Columns columns) {
    Set<String> found = new HashSet<>(own);
    lowerCase(columns.inFolders).forEach(found::remove);
    if (!own.isEmpty() && !found.equals(new HashSet<>(lowerCase(columns.inFiles)))) {
      throw new IllegalArgumentException(
          "%s has the columns %s, but the first file has %s. To read only some files, pass --option 'pathGlobFilter=PATTERN'"
              .formatted(file, own, columns.inFiles));
    }
  }

  private static List<String> lowerCase(List<String> names) {
    return names.stream().map(name -> name.toLowerCase(Locale.ROOT)).toList();
  }
}
