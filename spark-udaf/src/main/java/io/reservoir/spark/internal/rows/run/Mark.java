package io.reservoir.spark.internal.rows.run;

import org.apache.spark.sql.Column;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;

/** What is known of a row beside its own columns. */
public enum Mark {
  /** The hash of its group's keys. */
  GROUP(DataTypes.LongType, ""),
  /** The luck of its id or unit. */
  ID(DataTypes.LongType, ""),
  WEIGHT(DataTypes.DoubleType, ""),
  /** Where it stands in the input. */
  PLACE(DataTypes.NullType, ""),
  /** Its place in its group's sample, from 0. */
  RANK(DataTypes.LongType, ""),
  KEY(DataTypes.LongType, "key"),
  FIRST_RANK(DataTypes.LongType, "firstRank"),
  IS_DRAWN(DataTypes.BooleanType, "isDrawn"),
  DEAL(DataTypes.BinaryType, "deal"),
  PART_NUMBER(DataTypes.IntegerType, "partNumber"),
  PART(DataTypes.StringType, "part"),
  PROBABILITY(DataTypes.DoubleType, "probability");

  @SuppressWarnings("ImmutableEnumChecker")
  public final DataType type;

  /** The method of {@link Label} that tells it, if one does. */
  final String method;

  Mark(DataType type, String method) {
    this.type = type;
    this.method = method;
  }

  Column column() {
    return functions.col(name());
  }
}
