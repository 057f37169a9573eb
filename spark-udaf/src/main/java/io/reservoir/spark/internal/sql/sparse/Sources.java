package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.Lanes;
import io.reservoir.spark.internal.sql.sparse.pages.ChunkPages;
import io.reservoir.spark.internal.sql.sparse.pages.OpenFile;
import io.reservoir.spark.internal.sql.sparse.parquet.ColumnPaths;
import io.reservoir.spark.internal.sql.sparse.table.Footers;
import io.reservoir.spark.internal.sql.sparse.table.Slice;
import io.reservoir.spark.internal.sql.sparse.table.Store;
import java.io.IOException;
import java.io.Serializable;
import java.util.List;
import org.apache.parquet.hadoop.metadata.BlockMetaData;
import org.apache.parquet.hadoop.metadata.ColumnChunkMetaData;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.types.StructType;

/**
 * The tables of a {@link Route}, as a task has them.
 *
 * @param countsValues whether a false null count would change a result unnoticed
 * @param carried the number of values on a ticket
 */
record Sources(List<Source> tables, Footers footers, boolean countsValues, int carried)
    implements Serializable {

  /**
   * One table.
   *
   * @param columns those of the store's rows
   * @param neverNull the values that the pick takes to be there without reading them
   * @param values the rows of values that can be fetched, bound to the store's rows and what is
   *     carried
   */
  record Source(
      Store store, StructType columns, ColumnPaths neverNull, List<List<Expression>> values)
      implements Serializable {}

  /** A slice of the table with some number. */
  record Piece(int table, Slice slice) implements Serializable {}

  /** Reads the footers of some pieces, those of far files side by side. */
  Survey survey(List<Piece> pieces, Footers into) throws IOException {
    List<Footers.Footer> all =
        Lanes.map(
            lanesFor(pieces),
            pieces,
            piece -> into.of(piece.slice, () -> storeOf(piece).open(piece.slice)));
    Survey survey = new Survey();
    for (int i = 0; i < all.size(); i++) {
      add(survey, tables.get(pieces.get(i).table), pieces.get(i).slice.file(), all.get(i));
    }
    return survey;
  }

  Store storeOf(Piece piece) {
    return tables.get(piece.table).store;
  }

  int lanesFor(List<Piece> pieces) throws IOException {
    for (Piece piece : pieces) {
      if (storeOf(piece).isFar(piece.slice)) {
        return Lanes.USUAL;
      }
    }
    return 1;
  }

  private void add(Survey survey, Source table, String name, Footers.Footer footer) {
    OpenFile.RowGroups own = footer.rowGroups();
    if (own == null || !own.pagesStandAlone()) {
      survey.doubt(name + " is encrypted, or of a kind of Parquet that cannot be read in part");
      return;
    } else if (countsValues && !table.neverNull.paths().isEmpty() && !own.writer().countsNulls()) {
      survey.doubt("a sketch counts values, and the writer of " + name + " may miscount NULLs");
    }
    boolean picksColumns = false;
    for (BlockMetaData rows : own.byFirstRow().values()) {
      if (!table.neverNull.neverNullIn(rows)) {
        survey.doubt(
            "the sampled column may have a NULL in "
                + name
                + ", which a weight, an id, a k for each group or a sketch must know of");
      } else if (table.store.picksOtherNulls(rows)) {
        survey.doubt(name + " lacks a field of a struct that chooses the rows");
      }
      List<ColumnChunkMetaData> picked = table.store.picked(rows, own.schema());
      picksColumns |= !picked.isEmpty();
      survey.fileBytes += rows.getCompressedSize();
      survey.addRowGroup(
          footer.isFar(),
          rows.getRowCount(),
          picked,
          table.store.fetched(rows, own.schema()),
          chunk -> ChunkPages.maySkipIn(chunk, own));
    }
    survey.addSlice(footer, own.byFirstRow().size(), picksColumns);
  }
}
