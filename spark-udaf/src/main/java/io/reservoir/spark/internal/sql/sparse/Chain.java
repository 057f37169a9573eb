package io.reservoir.spark.internal.sql.sparse;

import io.reservoir.spark.internal.catalyst.Frames;
import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.apache.commons.lang3.reflect.MethodUtils;
import org.apache.hadoop.conf.Configuration;
import org.apache.spark.sql.catalyst.FileSourceOptions;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.AttributeSet;
import org.apache.spark.sql.catalyst.expressions.ExprId;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.catalyst.expressions.NamedExpression;
import org.apache.spark.sql.catalyst.expressions.PlanExpression;
import org.apache.spark.sql.catalyst.plans.logical.Filter;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.execution.datasources.FileFormat;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import org.apache.spark.sql.execution.datasources.parquet.ParquetFileFormat;
import org.apache.spark.sql.internal.SQLConf;
import org.apache.spark.sql.types.StructType;

/** Projections and filters over one Parquet table that can be read sparsely. */
record Chain(LogicalPlan top, LogicalRelation table, HadoopFsRelation files) {
  private static final String DELTA = "org.apache.spark.sql.delta.DeltaParquetFileFormat";

  /** Features of a Delta table under which its files are plain Parquet, with all their rows. */
  private static final Set<String> HARMLESS =
      Set.of("timestampNtz", "v2Checkpoint", "vacuumProtocolCheck", "columnMapping");

  /** Parquet's settings by which a scan leaves out rows, or checks files that hold no winner. */
  private static final List<String> OF_A_WHOLE_SCAN =
      List.of(
          "parquet.private.read.filter.predicate",
          "parquet.read.filter",
          "parquet.crypto.factory.class");

  static Optional<Chain> of(LogicalPlan top, SQLConf conf) {
    LogicalPlan node = top;
    while ((node instanceof Project || node instanceof Filter)
        && node.expressions().forall(Chain::isRepeatable)) {
      node = node.children().head();
    }
    return node instanceof LogicalRelation table
            && table.relation() instanceof HadoopFsRelation files
            && !table.isStreaming()
            && files.bucketSpec().isEmpty()
            && table.output().size() == files.schema().size() // No _metadata.
            && Arrays.stream(files.schema().fieldNames())
                .noneMatch(name -> name.matches("(?i)_reservoir_.*address|__delta_internal.*"))
            && isPlainParquet(files.fileFormat())
            && !mayPassOverFiles(files, conf)
        ? Optional.of(new Chain(top, table, files))
        : Optional.empty();
  }

  /** Returns whether an expression gives the same value for a row in the pick and in the fetch. */
  static boolean isRepeatable(Expression expression) {
    return expression.deterministic() && !expression.exists(PlanExpression.class::isInstance);
  }

  /** Returns whether a setting asks for something that only a read of every page can give. */
  boolean needsEveryPage() {
    Configuration hadoop =
        files.sparkSession().sessionState().newHadoopConfWithOptions(files.options());
    return hadoop.getBoolean("parquet.page.verify-checksum.enabled", false)
        || OF_A_WHOLE_SCAN.stream().anyMatch(name -> hadoop.get(name) != null);
  }

  /** Returns an expression of the top's columns as one of the table's. */
  Expression inlined(Expression expression) {
    Expression inlined = expression;
    for (LogicalPlan node = top; node != table; node = node.children().head()) {
      Map<ExprId, Expression> aliases = new HashMap<>();
      for (Expression column : Scala.<Expression>list(node.expressions())) {
        if (node instanceof Project && column instanceof Alias alias) {
          aliases.put(alias.exprId(), alias.child());
        }
      }
      inlined =
          Trees.rewrite(
              inlined,
              part ->
                  part instanceof Attribute column
                      ? aliases.getOrDefault(column.exprId(), part)
                      : part);
    }
    return inlined;
  }

  /**
   * Returns the table's columns, but for those of folders, that some of the table's expressions
   * read.
   */
  List<Attribute> dataColumnsOf(List<Expression> inlined) {
    AttributeSet read = AttributeSet.apply(Scala.seq(inlined));
    return Scala.<Attribute>list(table.output()).stream()
        .filter(column -> read.contains(column) && !isOfFolder(column))
        .toList();
  }

  /** Returns the columns of the folders, in their order. */
  List<Attribute> folderColumns() {
    return Scala.list(table.resolve(files.partitionSchema(), table.conf().resolver()));
  }

  boolean isOfFolder(Attribute column) {
    return Arrays.stream(files.partitionSchema().fieldNames())
        .anyMatch(name -> (Boolean) table.conf().resolver().apply(name, column.name()));
  }

  /** Returns the table's columns that the chain reads for some of its own. */
  List<Attribute> dataColumnsFor(AttributeSet needed) {
    List<Expression> read = new ArrayList<>();
    Trees.find(narrowed(top, needed), LogicalPlan.class)
        .forEach(node -> read.addAll(node == table ? List.of() : Scala.list(node.expressions())));
    return dataColumnsOf(read);
  }

  /** Returns a plan with only some of the top's columns, and the addresses that a format adds. */
  LogicalPlan withAddresses(AttributeSet needed, List<Attribute> addresses, FileFormat format) {
    LogicalPlan narrow = narrowed(top, needed);
    LogicalPlan pruned =
        dataColumnsFor(needed).stream().allMatch(this::readsAlikeInPart)
            ? org.apache.spark.sql.execution.datasources.SchemaPruning.apply(narrow)
            : narrow;
    return Trees.rewrite(
        pruned,
        node -> {
          if (node instanceof Project project) {
            return new Project(
                Scala.seq(
                    Scala.<NamedExpression>concat(Scala.list(project.projectList()), addresses)),
                project.child());
          } else if (node instanceof LogicalRelation leaf
              && leaf.relation() instanceof HadoopFsRelation own) {
            HadoopFsRelation addressed =
                new HadoopFsRelation(
                    own.location(),
                    own.partitionSchema(),
                    Frames.joined(own.dataSchema(), Frames.typeOf(addresses)),
                    own.bucketSpec(),
                    format,
                    own.options(),
                    own.sparkSession());
            LogicalPlan swapped = Trees.withField(node, own, addressed);
            return Trees.withField(
                swapped,
                leaf.output(),
                Scala.seq(Scala.concat(Scala.<Attribute>list(leaf.output()), addresses)));
          }
          return node;
        });
  }

  /**
   * Returns whether some fields of a column are read as they are in the whole. A pruned struct
   * loses its default and its fields' ids, and the footers are not asked what a file lacks inside a
   * list.
   */
  private boolean readsAlikeInPart(Attribute column) {
    return !(column.dataType() instanceof StructType
            && (column.metadata().contains("EXISTS_DEFAULT")
                || table.conf().parquetFieldIdReadEnabled()))
        && !ColumnPaths.of(Frames.typeOf(List.of(column)), true).anyRepeated();
  }

  private static LogicalPlan narrowed(LogicalPlan node, AttributeSet needed) {
    if (node instanceof Project project) {
      List<NamedExpression> kept = Scala.list(project.projectList());
      kept.removeIf(column -> !needed.contains(column.toAttribute()));
      AttributeSet below =
          AttributeSet.apply(Scala.seq(kept.stream().map(Expression.class::cast).toList()));
      return new Project(Scala.seq(kept), within(project.child(), below));
    }
    List<Attribute> kept = Scala.list(node.output());
    kept.removeIf(column -> !needed.contains(column));
    return new Project(Scala.<NamedExpression>seq(kept), within(node, needed));
  }

  private static LogicalPlan within(LogicalPlan node, AttributeSet needed) {
    if (node instanceof Filter) {
      return node.mapChildren(child -> within(child, needed.$plus$plus(node.references())));
    }
    return node instanceof Project ? narrowed(node, needed) : node;
  }

  /** Then footers would not tell which rows are read. */
  private static boolean mayPassOverFiles(HadoopFsRelation files, SQLConf conf) {
    FileSourceOptions options = new FileSourceOptions(files.options());
    return options.ignoreCorruptFiles()
        || options.ignoreMissingFiles()
        || conf.parquetRecordFilterEnabled();
  }

  /** Other subclasses of Spark's format may map names or drop rows, as Delta's can. */
  private static boolean isPlainParquet(FileFormat format) {
    if (!format.getClass().getName().equals(DELTA)) {
      return format.getClass() == ParquetFileFormat.class;
    }
    try {
      Object protocol = MethodUtils.invokeMethod(format, "protocol");
      return MethodUtils.invokeMethod(MethodUtils.invokeMethod(format, "columnMappingMode"), "name")
              .equals("none")
          && HARMLESS.containsAll(
              Scala.list(
                  (scala.collection.Iterable<?>)
                      MethodUtils.invokeMethod(protocol, "readerFeatureNames")));
    } catch (ReflectiveOperationException | ClassCastException anotherDelta) {
      return false;
    }
  }
}
