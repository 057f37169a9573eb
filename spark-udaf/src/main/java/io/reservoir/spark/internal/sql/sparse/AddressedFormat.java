package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.ObjectVector;
import io.reservoir.spark.internal.catalyst.ReadingFormat;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Steps;
import java.io.Closeable;
import java.io.IOException;
import java.io.Serializable;
import java.io.UncheckedIOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.Optional;
import java.util.function.Function;
import java.util.function.IntToLongFunction;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import org.apache.hadoop.fs.Path;
import org.apache.parquet.hadoop.metadata.BlockMetaData;
import org.apache.parquet.hadoop.metadata.ColumnChunkMetaData;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.execution.datasources.FileFormat;
import org.apache.spark.sql.execution.datasources.PartitionedFile;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnVector;
import org.apache.spark.sql.vectorized.ColumnarBatch;
import org.apache.spark.util.SerializableConfiguration;
import org.jspecify.annotations.Nullable;
import org.sparkproject.jetty.server.Request;
import scala.Function1;
import scala.collection.Iterator;
import scala.collection.immutable.Map;

/** Parquet with two more columns: each row's {@link Address}, and that address flipped. */
@SuppressWarnings("MissingOverride")
final class AddressedFormat extends ReadingFormat {
  static final String ADDRESS = "_reservoir_address";
  static final String FLIPPED = "_reservoir_flipped_address";

  private static final long serialVersionUID = 1;
  private static final int BATCH_OF_NO_COLUMNS = 1 << 16;

  final Survey survey = new Survey();
  private final transient FileFormat parquet;
  private final ColumnPaths fetched;
  private final ColumnPaths neverNull;

  private final boolean countsValues;

  /**
   * Creates the format of a pick.
   *
   * @param neverNull the values that the pick takes to be there without reading them
   * @param countsValues whether a result has their count. If not, only the winners' matter, which
   *     the fetch checks.
   */
  AddressedFormat(
      FileFormat parquet, ColumnPaths fetched, ColumnPaths neverNull, boolean countsValues) {
    this.countsValues = countsValues;
    this.parquet = parquet;
    this.fetched = fetched;
    this.neverNull = neverNull;
  }

  @Override
  public boolean isSplitable(SparkSession spark, Map<String, String> options, Path path) {
    return parquet.isSplitable(spark, options, path);
  }

  @Override
  protected Function<PartitionedFile, Iterator<ColumnarBatch>> reader(Request request) {
    StructType picked = withoutAddresses(request.required());
    ColumnPaths pickedPaths = ColumnPaths.of(picked, fetched.byCase());
    Function1<PartitionedFile, Iterator<InternalRow>> spark =
        picked.isEmpty()
            ? null
            : parquet.buildReaderWithPartitionValues(
                request.spark(),
                withoutAddresses(request.data()),
                request.folders(),
                picked.add(ParquetFileFormat.ROW_INDEX_TEMPORARY_COLUMN_NAME(), DataTypes.LongType),
                Scala.seq(request.filters()),
                request.options().updated(FileFormat.OPTION_RETURNING_BATCH(), "true"),
                request.hadoop());
    Broadcast<SerializableConfiguration> hadoop = request.sharedHadoop();
    List<String> columns = List.of(request.required().fieldNames());
    StructType folders = request.folders();
    return (Function<PartitionedFile, Iterator<ColumnarBatch>> & Serializable)
        slice -> {
          if (survey.inDoubt || survey.rowsLookedAt >= survey.rowsToLookAt) {
            return Scala.<ColumnarBatch>seq(List.of()).iterator();
          }
          try {
            OpenFile file =
                Objects.requireNonNull(survey.footers).of(slice.toPath(), hadoop.value().value());
            Optional<OpenFile.RowGroups> own = file.rowGroupsOf(slice);
            if (own.isEmpty()) {
              survey.inDoubt = true;
              return Scala.<ColumnarBatch>seq(List.of()).iterator();
            }
            survey(file, own.get(), pickedPaths);
            Batches batches = new Batches(slice, file.version, columns, folders);
            return spark == null
                ? batches.counting(own.get().byFirstRow())
                : batches.reading(() -> spark.apply(slice));
          } catch (IOException e) {
            throw new UncheckedIOException(e);
          }
        };
  }

  @Override
  public String toString() {
    return "ParquetAddresses";
  }

  private void survey(OpenFile file, OpenFile.RowGroups own, ColumnPaths picked) {
    survey.inDoubt |= countsValues && !neverNull.paths().isEmpty() && !own.writer().countsNulls();
    survey.addSlice(file.bytes, own.byFirstRow().size(), !picked.paths().isEmpty());
    for (BlockMetaData rows : own.byFirstRow().values()) {
      List<ColumnChunkMetaData> chunks = fetched.in(rows);
      survey.fileBytes += rows.getCompressedSize();
      survey.inDoubt |= !neverNull.neverNullIn(rows) || picked.lackAFieldIn(rows);
      survey.addRowGroup(
          file.bytes.isFar,
          rows.getRowCount(),
          picked.in(rows),
          chunks,
          chunks.stream()
              .allMatch(chunk -> ChunkPages.maySkipIn(chunk, fetched.anyRepeated(), own.writer())));
    }
  }

  private static StructType withoutAddresses(StructType columns) {
    return new StructType(
        Arrays.stream(columns.fields())
            .filter(field -> !field.name().equals(ADDRESS) && !field.name().equals(FLIPPED))
            .toArray(StructField[]::new));
  }

  /** Makes the batches of one slice. An address is made only for a row that may be kept. */
  private final class Batches {
    private final PartitionedFile slice;
    private final long file;
    private final long version;
    private final List<String> columns;
    private final StructType folders;

    Batches(PartitionedFile slice, long version, List<String> columns, StructType folders) {
      this.slice = slice;
      this.file = Address.fileOf(slice);
      this.version = version;
      this.columns = columns;
      this.folders = folders;
    }

    /** Reads nothing: the footer has told the rows. */
    Iterator<ColumnarBatch> counting(NavigableMap<Long, BlockMetaData> rowGroups) {
      List<Supplier<ColumnarBatch>> batches = new ArrayList<>();
      rowGroups.forEach(
          (first, rows) -> {
            long end = first + rows.getRowCount();
            for (long at = first; at < end; at += BATCH_OF_NO_COLUMNS) {
              long start = at;
              batches.add(
                  () ->
                      batch(
                          List.of(),
                          row -> start + row,
                          (int) Math.min(BATCH_OF_NO_COLUMNS, end - start)));
            }
          });
      var unread = batches.iterator();
      return whileWanted(() -> unread.hasNext() ? unread.next().get() : null);
    }

    /** Pushed filters drop rows, so only Spark's reader knows each row's number. */
    Iterator<ColumnarBatch> reading(Supplier<Iterator<?>> open) {
      Iterator<?> read = survey.inDoubt ? Scala.seq(List.of()).iterator() : open.get();
      if (read instanceof Closeable reader) {
        closeWithTask(reader);
      }
      return whileWanted(
          () -> {
            if (!read.hasNext()) {
              return null;
            }
            ColumnarBatch batch = (ColumnarBatch) read.next();
            List<ColumnVector> vectors =
                IntStream.range(0, batch.numCols()).mapToObj(batch::column).toList();
            return batch(
                vectors,
                vectors.get(vectors.size() - 1 - folders.size())::getLong,
                batch.numRows());
          });
    }

    private Iterator<ColumnarBatch> whileWanted(Supplier<@Nullable ColumnarBatch> next) {
      return new Steps<>() {
        @Override
        protected @Nullable ColumnarBatch step() {
          return survey.inDoubt || survey.rowsLookedAt >= survey.rowsToLookAt ? null : next.get();
        }
      };
    }

    private ColumnarBatch batch(List<ColumnVector> read, IntToLongFunction number, int rows) {
      survey.rowsLookedAt += rows;
      List<ColumnVector> vectors = new ArrayList<>();
      int next = 0;
      for (String column : columns) {
        vectors.add(
            switch (column) {
              case ADDRESS ->
                  new ObjectVector(
                      DataTypes.BinaryType,
                      row -> new Address(file, version, number.applyAsLong(row)).bytes());
              case FLIPPED ->
                  new ObjectVector(
                      DataTypes.BinaryType,
                      row -> new Address(file, version, number.applyAsLong(row)).flipped().bytes());
              default -> read.get(next++);
            });
      }
      vectors.addAll(folderVectors(slice.partitionValues(), folders));
      return new ColumnarBatch(vectors.toArray(ColumnVector[]::new), rows);
    }
  }
}
