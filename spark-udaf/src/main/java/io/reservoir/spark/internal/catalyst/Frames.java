package io.reservoir.spark.internal.catalyst;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.CreateNamedStruct;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.optimizer.ReplaceExpressions;
import org.apache.spark.sql.catalyst.plans.logical.LocalRelation;
import org.apache.spark.sql.catalyst.plans.logical.LocalRelation$;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.catalyst.types.DataTypeUtils;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import scala.Option;

/** Works on a DataFrame's columns by position, whatever their names, and in linear time. */
public final class Frames {
  private Frames() {}

  public static List<Attribute> columns(Dataset<?> frame) {
    return Scala.list(frame.queryExecution().analyzed().output());
  }

  /** Selects resolved expressions of a DataFrame's columns. */
  public static Dataset<Row> project(Dataset<?> frame, List<? extends NamedExpression> columns) {
    return SparkLine.dataFrame(
        frame.sparkSession(), new Project(Scala.seq(columns), frame.queryExecution().analyzed()));
  }

  /** Returns a struct of columns, under their names. */
  public static Expression struct(List<Attribute> columns) {
    List<Expression> parts = new ArrayList<>();
    columns.forEach(
        column ->
            parts.addAll(List.of(Literal.create(column.name(), DataTypes.StringType), column)));
    return new CreateNamedStruct(Scala.seq(parts));
  }

  /** Replaces the first column, a struct, by its fields. */
  public static Dataset<Row> unpack(Dataset<?> frame) {
    List<Attribute> columns = columns(frame);
    List<NamedExpression> fields = new ArrayList<>();
    for (String name : ((StructType) columns.get(0).dataType()).fieldNames()) {
      fields.add(
          Trees.alias(new GetStructField(columns.get(0), fields.size(), Option.empty()), name));
    }
    return project(frame, Scala.concat(fields, columns.subList(1, columns.size())));
  }

  /** Returns a DataFrame's rows as Spark holds them. Each may overwrite the one before. */
  public static JavaRDD<InternalRow> rows(Dataset<?> frame) {
    return frame.queryExecution().toRdd().toJavaRDD();
  }

  /** Returns a DataFrame of rows as Spark holds them. */
  public static Dataset<Row> of(SparkSession spark, JavaRDD<InternalRow> rows, StructType type) {
    return SparkLine.dataFrame(spark, rows.rdd(), type);
  }

  public static StructType joined(StructType first, StructType second) {
    return new StructType(
        Scala.concat(List.of(first.fields()), List.of(second.fields()))
            .toArray(StructField[]::new));
  }

  public static StructType typeOf(List<Attribute> columns) {
    return DataTypeUtils.fromAttributes(Scala.seq(columns));
  }

  /**
   * Builds on a resolved plan as on a DataFrame, though the plan is not analysed again. It may be
   * optimized already, or refer to its query's CTEs.
   */
  public static LogicalPlan over(
      SparkSession spark, LogicalPlan plan, Function<Dataset<Row>, Dataset<Row>> steps) {
    LogicalPlan standIn =
        LocalRelation$.MODULE$.fromExternalRows(
            Scala.seq(Scala.<Attribute>list(plan.output())), Scala.seq(List.of()));
    return Trees.rewrite(
        ReplaceExpressions.apply(
            steps.apply(SparkLine.dataFrame(spark, standIn)).queryExecution().analyzed()),
        node -> node instanceof LocalRelation ? plan : node);
  }
}
