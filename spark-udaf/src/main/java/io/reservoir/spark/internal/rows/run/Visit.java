package io.reservoir.spark.internal.rows.run;

import io.reservoir.spark.internal.catalyst.Code;
import io.reservoir.spark.internal.catalyst.JavaExpression;
import io.reservoir.spark.internal.rows.cuts.Label;
import io.reservoir.spark.internal.rows.cuts.Visitor;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.codegen.CodeGenerator;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenContext;
import org.apache.spark.sql.catalyst.expressions.codegen.ExprCode;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.jspecify.annotations.Nullable;

/** Shows a row's keys to the task's {@link Visitor}, or asks its {@link Label} about that row. */
public final class Visit extends JavaExpression {
  private static final long serialVersionUID = 1;

  private final Slot slot;

  /** What is asked, or null for the visit itself. */
  private final @Nullable Mark mark;

  /**
   * Where a task puts its visitor before it asks for a row. The task and these expressions share
   * one, as both come in the task's closure.
   */
  public static final class Slot implements Serializable {
    private static final long serialVersionUID = 1;

    public transient @Nullable Visitor visitor;
  }

  private Visit(Slot slot, @Nullable Mark mark, List<? extends Expression> keys) {
    super(keys);
    this.slot = slot;
    this.mark = mark;
  }

  /** Returns the condition that makes the visit. Its arguments are never NULL. */
  static Visit of(Slot slot, List<? extends Expression> keys) {
    return new Visit(slot, null, keys);
  }

  static Visit asking(Slot slot, Mark mark) {
    return new Visit(slot, mark, List.of());
  }

  @Override
  public Object eval(InternalRow row) {
    Visitor visitor = Objects.requireNonNull(slot.visitor);
    if (mark == null) {
      return visitor.visit(
          (Long) inputs.get(0).eval(row),
          (Long) inputs.get(1).eval(row),
          (Double) inputs.get(2).eval(row),
          inputs.get(3).eval(row) instanceof Number stated ? bits(stated) : 0);
    }
    Label label = (Label) visitor;
    return switch (mark) {
      case KEY -> label.key();
      case FIRST_RANK -> label.firstRank();
      case IS_DRAWN -> label.isDrawn();
      case DEAL -> label.deal();
      case PART_NUMBER -> label.partNumber();
      case PART -> label.part();
      case PROBABILITY -> label.probability();
      default -> throw new IllegalArgumentException("a label does not know " + mark);
    };
  }

  @Override
  public ExprCode doGenCode(CodegenContext context, ExprCode result) {
    StringBuilder code = new StringBuilder();
    List<String> arguments = new ArrayList<>();
    for (Expression input : inputs) {
      ExprCode key = input.genCode(context);
      code.append(key.code()).append('\n');
      boolean isFraction = arguments.size() == 3 && input.dataType().equals(DataTypes.DoubleType);
      arguments.add(
          (isFraction ? "Double.doubleToLongBits(%s + 0.0)" : "%s").formatted(key.value()));
    }
    String visitor = Code.reference(context, slot) + ".visitor";
    String call =
        mark == null
            ? "%s.visit(%s)".formatted(visitor, String.join(", ", arguments))
            : "((%s) %s).%s()".formatted(Label.class.getName(), visitor, mark.method);
    return Code.notNull(
        result,
        "%s%s %s = %s;".formatted(code, CodeGenerator.javaType(dataType()), result.value(), call));
  }

  private static long bits(Number stated) {
    return stated instanceof Double fraction
        ? Double.doubleToLongBits(fraction + 0.0)
        : stated.longValue();
  }

  @Override
  public boolean deterministic() {
    return false;
  }

  @Override
  public boolean nullable() {
    return false;
  }

  @Override
  public DataType dataType() {
    return mark == null ? DataTypes.BooleanType : mark.type;
  }

  @Override
  public List<Object> fields() {
    return List.of(slot, String.valueOf(mark), children());
  }

  @Override
  protected Expression withInputs(List<Expression> newInputs) {
    return new Visit(slot, mark, newInputs);
  }
}
