package io.reservoir.spark.internal.catalyst;

import java.io.Serializable;
import java.util.Arrays;
import java.util.List;
import java.util.StringJoiner;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.codegen.CodeGenerator;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenContext;
import org.apache.spark.sql.catalyst.expressions.codegen.ExprCode;
import org.apache.spark.sql.types.DataType;
import org.jspecify.annotations.Nullable;

/** A Java function of Spark's internal values, in generated code. Any NULL argument gives NULL. */
public final class JavaFunction extends JavaExpression {
  private static final long serialVersionUID = 1;

  private final String name;
  private final DataType type;
  private final Body body;

  /** The function. */
  public interface Body extends Serializable {
    @Nullable Object apply(Object[] arguments);
  }

  public JavaFunction(String name, DataType type, Body body, List<? extends Expression> inputs) {
    super(inputs);
    this.name = name;
    this.type = type;
    this.body = body;
  }

  /** Called by generated code. */
  public @Nullable Object call(Object[] arguments) {
    for (Object argument : arguments) {
      if (argument == null) {
        return null;
      }
    }
    return body.apply(arguments);
  }

  @Override
  public @Nullable Object eval(InternalRow row) {
    Object[] arguments = new Object[inputs.size()];
    Arrays.setAll(arguments, i -> inputs.get(i).eval(row));
    return call(arguments);
  }

  @Override
  public ExprCode doGenCode(CodegenContext context, ExprCode result) {
    StringBuilder code = new StringBuilder();
    StringJoiner arguments = new StringJoiner(", ");
    for (Expression input : inputs) {
      ExprCode value = input.genCode(context);
      code.append(value.code()).append('\n');
      arguments.add(
          "%s ? null : (Object) %s"
              .formatted(
                  value.isNull(),
                  CodeGenerator.isPrimitiveType(input.dataType())
                      ? CodeGenerator.boxedType(input.dataType())
                          + ".valueOf("
                          + value.value()
                          + ")"
                      : value.value()));
    }
    String boxed = context.freshName("boxed");
    code.append(
        """
        %1$s %2$s = (%1$s) %3$s.call(new Object[] {%4$s});
        boolean %5$s = %2$s == null;
        %6$s %7$s = %8$s;
        if (!%5$s) %7$s = %2$s;
        """
            .formatted(
                CodeGenerator.boxedType(type),
                boxed,
                context.addReferenceObj(name, this, JavaFunction.class.getName()),
                arguments,
                result.isNull(),
                CodeGenerator.javaType(type),
                result.value(),
                CodeGenerator.defaultValue(type, false)));
    return new ExprCode(
        Code.notNull(result, code.toString()).code(), result.isNull(), result.value());
  }

  @Override
  public boolean nullable() {
    return true;
  }

  @Override
  public DataType dataType() {
    return type;
  }

  @Override
  public String prettyName() {
    return name;
  }

  @Override
  public String toString() {
    return name + inputs;
  }

  @Override
  public List<Object> fields() {
    return List.of(name, type, body, children());
  }

  @Override
  protected Expression withInputs(List<Expression> newInputs) {
    return new JavaFunction(name, type, body, newInputs);
  }
}
