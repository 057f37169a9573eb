package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Settings;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.sql.fastpath.PartialSampleExec;
import io.reservoir.spark.internal.sql.fastpath.SampleCall;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import org.apache.hadoop.conf.Configuration;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.And;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.GetStructField;
import org.apache.spark.sql.catalyst.expressions.IsNotNull;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.execution.SparkPlan;
import org.apache.spark.sql.execution.datasources.FileFormat;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.execution.datasources.parquet.ParquetUtils;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.AtomicType;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.util.SerializableConfiguration;
import org.jspecify.annotations.Nullable;

/** Gives a partial step over Parquet a pick and a fetch, where they can give its very rows. */
public final class SparsePlanner {
  public static final String ENABLED = "spark.reservoir.sparseRead.enabled";

  /** Lets tests read small files sparsely. */
  public static final String FORCED = "spark.reservoir.internal.forceSparseRead";

  /** Below so many bytes of values, the pick's own jobs would take what it could save. */
  static final long LEAST_BYTES = 384L << 20;

  private final Chain chain;
  private final SQLConf conf;
  private final Attribute address =
      Trees.attribute(AddressedFormat.ADDRESS, DataTypes.BinaryType, false);
  private final Attribute flipped =
      Trees.attribute(AddressedFormat.FLIPPED, DataTypes.BinaryType, false);
  private final List<Expression> values = new ArrayList<>();
  private final List<List<String>> neverNull = new ArrayList<>();
  private long leastWinners;
  private boolean countsValues;

  private SparsePlanner(Chain chain, SQLConf conf) {
    this.chain = chain;
    this.conf = conf;
  }

  /**
   * What a {@link SparseSampleExec} does beside running its children. It is no case class, which
   * Spark would look into.
   */
  public static final class Work {
    private final SparsePlanner planner;
    private final Layout layout;
    private final AddressedFormat format;

    private Work(SparsePlanner planner, Layout layout, AddressedFormat format) {
      this.planner = planner;
      this.layout = layout;
      this.format = format;
    }

    Layout layout() {
      return layout;
    }

    AddressedFormat format() {
      return format;
    }

    boolean isForced() {
      return planner.isForced();
    }

    long leastWinners() {
      return planner.leastWinners;
    }

    List<Attribute> fetched() {
      return planner.chain.dataColumnsOf(planner.values);
    }

    Fetch fetch(SparkSession spark, Fetch.Counters counters) {
      HadoopFsRelation files = planner.chain.files();
      Configuration hadoop = spark.sessionState().newHadoopConfWithOptions(files.options());
      var open =
          new ParquetFileFormat()
              .buildReaderWithPartitionValues(
                  spark,
                  files.dataSchema(),
                  files.partitionSchema(),
                  Frames.typeOf(fetched()),
                  Scala.seq(List.of()),
                  files.options().updated(FileFormat.OPTION_RETURNING_BATCH(), "false"),
                  hadoop);
      List<Attribute> row = Scala.concat(fetched(), planner.chain.folderColumns());
      return new Fetch(
          open,
          JavaSparkContext.fromSparkContext(spark.sparkContext())
              .broadcast(new SerializableConfiguration(hadoop)),
          planner.values.stream().map(value -> Trees.bind(value, row)).toList(),
          layout,
          counters);
    }
  }

  /**
   * Returns a partial step as it is, or beside a pick.
   *
   * @param input what the step reads
   * @param numbering the columns that give that input its luck
   * @param planRows plans the pick's input
   */
  public static SparkPlan around(
      PartialSampleExec scan,
      LogicalPlan input,
      List<Alias> numbering,
      Function<LogicalPlan, SparkPlan> planRows) {
    SQLConf conf = SQLConf.get();
    return Chain.of(input, conf)
        .filter(any -> Settings.isOn(ENABLED) && PageFeed.fitsThisSpark())
        .flatMap(chain -> new SparsePlanner(chain, conf).plan(scan, numbering, planRows))
        .orElse(scan);
  }

  private Optional<SparkPlan> plan(
      PartialSampleExec scan, List<Alias> numbering, Function<LogicalPlan, SparkPlan> planRows) {
    List<Expression> calls = new ArrayList<>();
    List<Expression> checks = new ArrayList<>();
    for (Expression call : scan.calls()) {
      if (!call.children().forall(Chain::isRepeatable)) {
        return Optional.empty();
      } else if (call instanceof SampleCall sample) {
        SampleCall picking = picking(sample);
        calls.add(picking);
        checks.addAll(
            sample.function().spec().byId()
                ? List.of(picking.with(flipped, picking.filter()))
                : List.of());
      } else {
        calls.add(call);
      }
    }
    calls.addAll(checks);
    List<Expression> keys =
        Scala.<NamedExpression>list(scan.groupingExpressions()).stream()
            .map(Expression.class::cast)
            .toList();
    AttributeSet needed =
        AttributeSet.apply(Scala.seq(Scala.concat(Scala.concat(keys, calls), numbering)));
    List<Attribute> fetched = chain.dataColumnsOf(values);
    StructType picked = Frames.typeOf(chain.dataColumnsFor(needed));
    StructType read =
        Frames.joined(
            Frames.joined(Frames.typeOf(fetched), picked), chain.files().partitionSchema());
    if (!ParquetUtils.isBatchReadSupportedForSchema(conf, read)
        || picked.exists(
            column ->
                column.name().equalsIgnoreCase(ParquetFileFormat.ROW_INDEX_TEMPORARY_COLUMN_NAME()))
        || !(isForced() || mayPay(Frames.typeOf(fetched), picked))
        || chain.needsEveryPage()) {
      return Optional.empty();
    }
    boolean byCase = conf.caseSensitiveAnalysis();
    AddressedFormat format =
        new AddressedFormat(
            chain.files().fileFormat(),
            ColumnPaths.of(Frames.typeOf(fetched), byCase),
            new ColumnPaths(neverNull, byCase, false),
            countsValues);
    LogicalPlan rows = chain.withAddresses(needed, List.of(address, flipped), format);
    List<Attribute> output = Scala.list(scan.output());
    checks.forEach(check -> output.add(Trees.attribute("flipped", DataTypes.BinaryType, true)));
    SparkPlan pick =
        new PartialSampleExec(
            Scala.seq(keys),
            Scala.seq(calls),
            Scala.seq(output),
            planRows.apply(
                new Project(
                    Scala.seq(
                        Scala.<NamedExpression>concat(
                            Scala.<Attribute>list(rows.output()), numbering)),
                    rows)));
    return Optional.of(
        new SparseSampleExec(
            new Work(this, Layout.of(keys.size(), scan.calls(), scan.schema()), format),
            pick,
            scan));
  }

  /**
   * A NULL value is skipped, so the pick must read a value unless the footers can rule that out.
   */
  private SampleCall picking(SampleCall sample) {
    Expression value = sample.function().value();
    Expression inlined = chain.inlined(value);
    values.add(inlined);
    leastWinners += Math.max(0, sample.function().spec().k());
    List<String> path =
        value.nullable()
                && !conf.parquetFieldIdReadEnabled()
                && inlined.dataType() instanceof AtomicType
            ? pathOf(inlined)
            : null;
    if (path != null) {
      neverNull.add(path);
      countsValues |= sample.function().spec().isSketch();
    }
    return sample.with(
        address,
        !value.nullable() || path != null
            ? sample.filter()
            : new And(sample.filter(), new IsNotNull(value)));
  }

  private @Nullable List<String> pathOf(Expression inlined) {
    if (inlined instanceof GetStructField field) {
      List<String> parent = pathOf(field.child());
      return parent == null
          ? null
          : Scala.concat(parent, List.of(field.childSchema().apply(field.ordinal()).name()));
    }
    return inlined instanceof Attribute column && !chain.isOfFolder(column)
        ? List.of(column.name())
        : null;
  }

  /** Judges by the schema alone. The footers decide later. */
  private boolean mayPay(StructType fetched, StructType picked) {
    double share =
        (double) fetched.defaultSize() / Math.max(1, chain.files().dataSchema().defaultSize());
    // Text may be far longer than the schema says.
    boolean hasText =
        fetched.existsRecursively(type -> type instanceof StringType || type instanceof BinaryType);
    return leastWinners < Picked.MOST_WINNERS
        && (hasText ? Math.max(share, 0.5) : share) * chain.files().sizeInBytes() >= LEAST_BYTES
        && !Arrays.asList(picked.fields()).containsAll(List.of(fetched.fields()));
  }

  private boolean isForced() {
    return Boolean.parseBoolean(conf.getConfString(FORCED, "false"));
  }
}
