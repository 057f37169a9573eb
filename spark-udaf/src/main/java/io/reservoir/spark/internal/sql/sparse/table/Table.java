package io.reservoir.spark.internal.sql.sparse.table;

import java.util.List;
import org.apache.spark.Partition;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;

/** A leaf of a plan, whose rows lie in Parquet files. */
public interface Table {
  /** What a sample needs of a table. */
  record Needs(List<Attribute> picked, List<Attribute> fetched, Footers footers) {}

  /**
   * A table whose rows have addresses.
   *
   * @param leaf gives the picked columns, and those of the three expressions, in the scan's
   *     partitions and order
   * @param version that of the {@link OpenFile}, or 0 where a table never changes a file
   */
  record Addressed(
      LogicalPlan leaf, Expression file, Expression version, Expression row, Opening opening) {}

  /** What is done only once the query runs. */
  interface Opening {
    /** Returns the columns of the rows that the store gives, among which are the fetched ones. */
    List<Attribute> columns();

    Store store() throws Unfit;

    /** Returns each partition's slices, given the partitions if Spark has divided the files. */
    List<List<Slice>> slices(List<Partition> ofFiles) throws Unfit;
  }

  /** Returns whether a column's values come from the folders' names or the like. */
  boolean isConstantInAFile(Attribute column);

  /** Returns whether a file's statistics of a column can be found by the column's name. */
  boolean findsColumnsByName();

  /** Returns whether some fields of a column are read as they are in the whole. */
  boolean readsAlikeInPart(Attribute column);

  /** Gives addresses to this table's leaf, of whose structs some fields may have been pruned. */
  Addressed addressed(LogicalPlan leaf, Needs needs) throws Unfit;
}
