package io.reservoir.spark.internal.sql.value;

import io.reservoir.core.internal.Luck;
import io.reservoir.spark.internal.catalyst.Code;
import io.reservoir.spark.internal.catalyst.JavaExpression;
import java.util.List;
import org.apache.spark.TaskContext;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.Nondeterministic;
import org.apache.spark.sql.catalyst.expressions.codegen.CodegenContext;
import org.apache.spark.sql.catalyst.expressions.codegen.ExprCode;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;

/** Gives each row the luck of its place: seed, micro-batch, partition and row number. */
public final class RowLuck extends JavaExpression implements Nondeterministic {
  /** The local property in which Spark keeps the number of the running micro-batch. */
  public static final String BATCH_ID = "streaming.sql.batchId";

  private static final long serialVersionUID = 1;

  private final long seed;
  private final boolean perBatch;
  private final boolean afresh;
  private transient boolean initialized;
  private transient long stream;
  private transient long row;

  /** Creates the luck of rows that may be a micro-batch's ({@code perBatch}), or are static. */
  public RowLuck(long seed, boolean perBatch) {
    this(seed, perBatch, false);
  }

  /** Creates luck for which each task may draw a seed {@code afresh}, as an unseeded UDAF does. */
  public RowLuck(long seed, boolean perBatch, boolean afresh) {
    super(List.of());
    this.afresh = afresh;
    this.seed = seed;
    this.perBatch = perBatch;
  }

  public RowLuck perBatch(boolean isPerBatch) {
    return new RowLuck(seed, isPerBatch, afresh);
  }

  /** Returns the stream of a partition, and if so asked, of the running task's micro-batch. */
  public static long stream(long seed, boolean perBatch, int partition) {
    return Luck.at(Luck.at(Luck.stream(seed), perBatch ? batch() : -1), partition);
  }

  /** Returns the number of the running task's micro-batch, or -1. */
  public static long batch() {
    TaskContext task = TaskContext.get();
    String batch = task == null ? null : task.getLocalProperty(BATCH_ID);
    return batch == null ? -1 : Long.parseLong(batch);
  }

  /** Called by generated code. */
  public long stream(int partition) {
    return stream(afresh ? Luck.freshSeed() : seed, perBatch, partition);
  }

  @Override
  public void initializeInternal(int partition) {
    stream = stream(partition);
    row = 0;
  }

  @Override
  public Object eval(InternalRow input) {
    return Nondeterministic.super.eval(input);
  }

  @Override
  public Object evalInternal(InternalRow input) {
    return Luck.at(stream, row++);
  }

  @Override
  public ExprCode doGenCode(CodegenContext context, ExprCode result) {
    String self = context.addReferenceObj("rowLuck", this, RowLuck.class.getName());
    String streamField = Code.field(context, "long", "0L");
    String rowField = Code.field(context, "long", "0L");
    context.addPartitionInitializationStatement(
        "%s = %s.stream(partitionIndex); %s = 0L;".formatted(streamField, self, rowField));
    return Code.notNull(
        result,
        "long %s = %s.at(%s, %s++);"
            .formatted(result.value(), Luck.class.getName(), streamField, rowField));
  }

  @Override
  public boolean deterministic() {
    return false;
  }

  @Override
  public boolean stateful() {
    return true;
  }

  @Override
  public boolean nullable() {
    return false;
  }

  @Override
  public DataType dataType() {
    return DataTypes.LongType;
  }

  @Override
  public String prettyName() {
    return "row_luck";
  }

  @Override
  public List<Object> fields() {
    return List.of(seed, perBatch, afresh);
  }

  @Override
  protected Expression withInputs(List<Expression> none) {
    return new RowLuck(seed, perBatch, afresh);
  }

  @Override
  public boolean org$apache$spark$sql$catalyst$expressions$Nondeterministic$$initialized() {
    return initialized;
  }

  @Override
  public void org$apache$spark$sql$catalyst$expressions$Nondeterministic$$initialized_$eq(
      boolean now) {
    initialized = now;
  }
}
