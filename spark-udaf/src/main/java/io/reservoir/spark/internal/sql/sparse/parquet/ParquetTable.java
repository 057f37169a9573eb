package io.reservoir.spark.internal.sql.sparse.parquet;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.sql.sparse.table.Slice;
import io.reservoir.spark.internal.sql.sparse.table.Store;
import io.reservoir.spark.internal.sql.sparse.table.Table;
import io.reservoir.spark.internal.sql.sparse.table.Unfit;
import java.util.Arrays;
import java.util.List;
import java.util.function.Function;
import org.apache.hadoop.conf.Configuration;
import org.apache.spark.Partition;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.FileSourceOptions;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.execution.datasources.FileFormat;
import org.apache.spark.sql.execution.datasources.FilePartition;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import org.apache.spark.sql.execution.datasources.PartitionedFile;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.execution.datasources.parquet.ParquetUtils;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.util.SerializableConfiguration;

/** Parquet files that Spark lists and divides. */
public class ParquetTable implements Table {
  /** Parquet's settings by which a scan leaves out rows, or checks files that hold no winner. */
  private static final List<String> OF_A_WHOLE_SCAN =
      List.of(
          "parquet.private.read.filter.predicate",
          "parquet.read.filter",
          "parquet.crypto.factory.class");

  private static final String CHECKSUMS = "parquet.page.verify-checksum.enabled";

  protected final HadoopFsRelation files;
  private final LogicalRelation table;
  private final SQLConf conf = SQLConf.get();

  public ParquetTable(LogicalRelation table, HadoopFsRelation files) throws Unfit {
    this.table = table;
    this.files = files;
    Unfit.when(
        !PageFeed.fitsThisSpark(), "this Spark's Parquet reader is not known to this Reservoir");
    Unfit.when(files.bucketSpec().isDefined(), "the table is bucketed");
    Unfit.when(table.output().size() != files.schema().size(), "the query reads _metadata");
    Unfit.when(
        files
            .schema()
            .exists(
                column ->
                    column
                        .name()
                        .matches(
                            "(?i)_reservoir_address.*|__delta_internal.*|"
                                + ParquetFileFormat.ROW_INDEX_TEMPORARY_COLUMN_NAME())),
        "a column has a name that readers use themselves");
    // Then footers would not tell which rows are read.
    FileSourceOptions options = new FileSourceOptions(files.options());
    Unfit.when(options.ignoreCorruptFiles(), "ignoreCorruptFiles is on");
    Unfit.when(options.ignoreMissingFiles(), "ignoreMissingFiles is on");
    Unfit.when(
        conf.parquetRecordFilterEnabled(), "spark.sql.parquet.recordLevelFilter.enabled is on");
    Configuration hadoop = hadoop();
    Unfit.when(hadoop.getBoolean(CHECKSUMS, false), CHECKSUMS + " asks for every page");
    for (String setting : OF_A_WHOLE_SCAN) {
      Unfit.when(hadoop.get(setting) != null, setting + " is set");
    }
  }

  static Slice sliceOf(PartitionedFile file, String name) {
    return new Slice(name, file.start(), file.length(), file.partitionValues(), file);
  }

  @Override
  public final boolean isConstantInAFile(Attribute column) {
    return files
        .partitionSchema()
        .exists(folder -> conf.resolver().apply(folder.name(), column.name()));
  }

  @Override
  public boolean findsColumnsByName() {
    return !conf.parquetFieldIdReadEnabled() || !ParquetUtils.hasFieldIds(files.dataSchema());
  }

  /**
   * A pruned struct loses its default and its fields' ids, and the footers are not asked what a
   * file lacks inside a list.
   */
  @Override
  public final boolean readsAlikeInPart(Attribute column) {
    return !(column.dataType() instanceof StructType
            && (column.metadata().contains("EXISTS_DEFAULT") || !findsColumnsByName()))
        && !ColumnPaths.of(Frames.typeOf(List.of(column)), true).anyRepeated();
  }

  @Override
  public Addressed addressed(LogicalPlan leaf, Needs needs) throws Unfit {
    LogicalRelation pruned = (LogicalRelation) leaf;
    HadoopFsRelation own = (HadoopFsRelation) pruned.relation();
    List<Attribute> address =
        List.of(
            Trees.attribute(AddressedFormat.FILE, DataTypes.StringType, false),
            Trees.attribute(AddressedFormat.VERSION, DataTypes.LongType, false),
            Trees.attribute(AddressedFormat.ROW, DataTypes.LongType, false));
    HadoopFsRelation addressed =
        new HadoopFsRelation(
            own.location(),
            own.partitionSchema(),
            Frames.joined(own.dataSchema(), Frames.typeOf(address)),
            own.bucketSpec(),
            new AddressedFormat(own.fileFormat(), needs.footers()),
            own.options(),
            own.sparkSession());
    return new Addressed(
        withColumns(Trees.withField(leaf, own, addressed), address),
        address.get(0),
        address.get(1),
        address.get(2),
        opening(needs, PartitionedFile::urlEncodedPath));
  }

  /** Returns some of the table's columns under the names that they have in its files. */
  protected StructType inFiles(StructType columns) throws Unfit {
    return columns;
  }

  protected static LogicalPlan withColumns(LogicalPlan leaf, List<Attribute> more) {
    return Trees.withField(
        leaf, leaf.output(), Scala.seq(Scala.concat(Scala.<Attribute>list(leaf.output()), more)));
  }

  /** Returns the way into the files, whose addresses have these names for them. */
  protected final Opening opening(Needs needs, Function<PartitionedFile, String> names)
      throws Unfit {
    List<Attribute> stored = stored(needs.fetched());
    StructType picked = Frames.typeOf(stored(needs.picked()));
    Unfit.when(
        !ParquetUtils.isBatchReadSupportedForSchema(
            conf,
            Frames.joined(Frames.joined(Frames.typeOf(stored), picked), files.partitionSchema())),
        "Spark's vectorized Parquet reader is off for these columns");
    List<Attribute> read =
        Scala.concat(stored, Scala.list(table.resolve(files.partitionSchema(), conf.resolver())));
    ColumnPaths pickedPaths = ColumnPaths.of(inFiles(picked), conf.caseSensitiveAnalysis());

    ColumnPaths prunedPaths =
        ColumnPaths.of(
            inFiles(
                Frames.typeOf(
                    stored(needs.picked()).stream()
                        .filter(
                            part ->
                                !table
                                    .output()
                                    .exists(
                                        whole ->
                                            whole.name().equals(part.name())
                                                && whole.dataType().equals(part.dataType())))
                        .toList())),
            conf.caseSensitiveAnalysis());
    ColumnPaths fetchedPaths =
        ColumnPaths.of(inFiles(Frames.typeOf(stored)), conf.caseSensitiveAnalysis());
    return new Opening() {
      @Override
      public List<Attribute> columns() {
        return read;
      }

      @Override
      public Store store() {
        SparkSession spark = files.sparkSession();
        Configuration hadoop = hadoop();
        return new ParquetStore(
            files
                .fileFormat()
                .buildReaderWithPartitionValues(
                    spark,
                    files.dataSchema(),
                    files.partitionSchema(),
                    Frames.typeOf(stored),
                    Scala.seq(List.of()),
                    files.options().updated(FileFormat.OPTION_RETURNING_BATCH(), "false"),
                    hadoop),
            JavaSparkContext.fromSparkContext(spark.sparkContext())
                .broadcast(new SerializableConfiguration(hadoop)),
            pickedPaths,
            prunedPaths,
            fetchedPaths);
      }

      @Override
      public List<List<Slice>> slices(List<Partition> ofFiles) {
        return ofFiles.stream()
            .map(
                partition ->
                    Arrays.stream(((FilePartition) partition).files())
                        .map(file -> sliceOf(file, names.apply(file)))
                        .toList())
            .toList();
      }
    };
  }

  private List<Attribute> stored(List<Attribute> columns) {
    return columns.stream().filter(column -> !isConstantInAFile(column)).toList();
  }

  private Configuration hadoop() {
    return files.sparkSession().sessionState().newHadoopConfWithOptions(files.options());
  }
}
