package io.reservoir.spark.internal.rows.run;

import io.reservoir.core.internal.Stable;
import io.reservoir.spark.internal.catalyst.Code;
import io.reservoir.spark.internal.catalyst.JavaExpression;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenContext;
import org.apache.spark.sql.catalyst.expressions.codegen.ExprCode;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;

/** One of the two numbers that {@link Stable} makes of a unit's luck. */
public final class StableLuck extends JavaExpression {
  private static final long serialVersionUID = 1;

  private final boolean isOfPart;

  StableLuck(boolean isOfPart, Expression luck) {
    super(List.of(luck));
    this.isOfPart = isOfPart;
  }

  @Override
  public Object eval(InternalRow row) {
    long luck = (Long) inputs.get(0).eval(row);
    return isOfPart ? Stable.part(luck) : Stable.draw(luck);
  }

  @Override
  public ExprCode doGenCode(CodegenContext context, ExprCode result) {
    ExprCode luck = inputs.get(0).genCode(context);
    return Code.notNull(
        result,
        "%s\ndouble %s = %s.%s(%s);"
            .formatted(
                luck.code(),
                result.value(),
                Stable.class.getName(),
                isOfPart ? "part" : "draw",
                luck.value()));
  }

  @Override
  public boolean nullable() {
    return false;
  }

  @Override
  public DataType dataType() {
    return DataTypes.DoubleType;
  }

  @Override
  public String prettyName() {
    return isOfPart ? "stable_part" : "stable_draw";
  }

  @Override
  public List<Object> fields() {
    return List.of(isOfPart, children());
  }

  @Override
  protected Expression withInputs(List<Expression> newInputs) {
    return new StableLuck(isOfPart, newInputs.get(0));
  }
}
