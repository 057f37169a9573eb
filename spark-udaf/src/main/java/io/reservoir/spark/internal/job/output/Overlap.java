package io.reservoir.spark.internal.job.output;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import io.reservoir.spark.internal.job.files.InputPaths;
import java.io.File;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.attribute.BasicFileAttributes;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Objects;
import java.util.Set;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.GlobPattern;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.catalog.CatalogTable;
import org.apache.spark.sql.catalyst.catalog.CatalogTablePartition;
import org.apache.spark.sql.catalyst.catalog.HiveTableRelation;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.connector.catalog.TableCatalog;
import org.apache.spark.sql.execution.datasources.HadoopFsRelation;
import org.apache.spark.sql.execution.datasources.LogicalRelation;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import org.jspecify.annotations.Nullable;
import scala.Option;

/** Refuses output that is, holds or lies inside the input. */
final class Overlap {
  private Overlap() {}

  static void check(Path output, List<Path> opened, LogicalPlan query, Configuration hadoop)
      throws IOException {
    List<String> out = parts(output);
    Object outputKey = InputPaths.isLocal(output) ? key(InputPaths.local(output)) : null;
    Set<java.nio.file.Path> seen = new HashSet<>();
    for (Path input : Scala.concat(opened, tables(query))) {
      Path qualified = input.getFileSystem(hadoop).makeQualified(input);
      List<String> in = parts(qualified);
      if (IntStream.range(0, Math.min(in.size(), out.size()))
          .allMatch(i -> matches(in.get(i), out.get(i)))) {
        throw refusal(
            output,
            out.size() == in.size() ? "is" : out.size() < in.size() ? "holds" : "lies inside",
            qualified);
      } else if (outputKey != null
          && InputPaths.isLocal(qualified)
          && leadsThrough(InputPaths.local(qualified), outputKey, seen)) {
        throw refusal(output, "holds", qualified);
      }
    }
  }

  private static IllegalArgumentException refusal(Path output, String relation, Path input) {
    return new IllegalArgumentException(
        "the output %s %s the input %s. Choose a place apart from it"
            .formatted(InputPaths.shown(output), relation, InputPaths.shown(input)));
  }

  /** Returns whether the way to a file passes the output, by any link or second mount. */
  private static boolean leadsThrough(
      java.nio.file.Path input, Object outputKey, Set<java.nio.file.Path> seen) throws IOException {
    for (var step = input; step != null && seen.add(step); step = step.getParent()) {
      if (outputKey.equals(key(step))
          || (Files.isSymbolicLink(step)
              && leadsThrough(
                  Objects.requireNonNull(step.getParent())
                      .toRealPath()
                      .resolve(Files.readSymbolicLink(step))
                      .normalize(),
                  outputKey,
                  seen))) {
        return true;
      }
    }
    return false;
  }

  private static @Nullable Object key(java.nio.file.Path path) throws IOException {
    return Files.exists(path)
        ? Files.readAttributes(path, BasicFileAttributes.class).fileKey()
        : null;
  }

  /** Returns where the tables of a query lie, as far as Spark knows. */
  private static List<Path> tables(LogicalPlan query) {
    List<Path> places = new ArrayList<>();
    for (LogicalPlan node : Trees.find(query, LogicalPlan.class)) {
      if (node instanceof LogicalRelation table
          && table.relation() instanceof HadoopFsRelation files) {
        List<Path> roots = Scala.list(files.location().rootPaths());
        places.addAll(roots);
        Scala.<CatalogTable>list(table.catalogTable().toList()).stream()
            .filter(CatalogTable::tracksPartitionsInCatalog)
            .forEach(listed -> places.addAll(partitionsOf(listed)));
        if (roots.stream().anyMatch(InputPaths::isLocal)) { // Where a file may be a link.
          Arrays.stream(files.location().inputFiles())
              .forEach(uri -> places.add(new Path(URI.create(uri))));
        }
      } else if (node instanceof HiveTableRelation table) {
        places.add(new Path(table.tableMeta().location()));
        places.addAll(partitionsOf(table.tableMeta()));
      } else if (node instanceof DataSourceV2Relation table) {
        Stream.of(TableCatalog.PROP_LOCATION, "write.data.path", "write.metadata.path")
            .map(table.table().properties()::get)
            .filter(Objects::nonNull)
            .forEach(place -> places.add(new Path(place)));
      }
      Scala.<LogicalPlan>list(node.subqueries())
          .forEach(subquery -> places.addAll(tables(subquery)));
    }
    return places;
  }

  /** A metastore may keep a partition anywhere. */
  private static List<Path> partitionsOf(CatalogTable table) {
    return table.partitionColumnNames().isEmpty()
        ? List.of()
        : Scala.<CatalogTablePartition>list(
                SparkSession.active()
                    .sessionState()
                    .catalog()
                    .listPartitions(table.identifier(), Option.empty()))
            .stream()
            .map(partition -> new Path(partition.location()))
            .toList();
  }

  /** Returns the file system, and then each name on the way, with local links followed. */
  private static List<String> parts(Path path) throws IOException {
    URI uri = path.toUri();
    String real =
        InputPaths.isLocal(path) ? new File(uri.getPath()).getCanonicalPath() : uri.getPath();
    List<String> parts = new ArrayList<>(List.of(storeOf(uri)));
    Arrays.stream(real.split("/", -1)).filter(name -> !name.isEmpty()).forEach(parts::add);
    return parts;
  }

  /** Names a store alike for each scheme and port that leads to it. */
  static String storeOf(URI uri) {
    return (uri.getScheme()
            + ":"
            + Objects.toString(uri.getAuthority(), "").replaceFirst(":\\d+$", ""))
        .toLowerCase(Locale.ROOT)
        .replaceFirst("^s3[an]:", "s3:")
        .replaceFirst("^s?webhdfs:", "hdfs:")
        .replaceFirst("^(?:abfs|wasb)s?:([^.]*)\\.(?:dfs|blob)\\.", "azure:$1.");
  }

  /** An output that an input's pattern matches would be input the next time. */
  private static boolean matches(String inputName, String outputName) {
    try {
      return inputName.equals(outputName)
          || (InputPaths.isPattern(inputName) && new GlobPattern(inputName).matches(outputName));
    } catch (RuntimeException notAPattern) {
      return false;
    }
  }
}
