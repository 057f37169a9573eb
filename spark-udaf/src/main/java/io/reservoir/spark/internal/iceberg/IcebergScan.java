package io.reservoir.spark.internal.iceberg;

import io.reservoir.spark.internal.catalyst.Scala;
import io.reservoir.spark.internal.catalyst.Trees;
import java.io.IOException;
import java.lang.reflect.InvocationTargetException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.atomic.AtomicBoolean;
import org.apache.commons.lang3.ClassUtils;
import org.apache.commons.lang3.exception.ExceptionUtils;
import org.apache.commons.lang3.reflect.FieldUtils;
import org.apache.commons.lang3.reflect.MethodUtils;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2Relation;
import org.apache.spark.sql.execution.datasources.v2.DataSourceV2ScanRelation;
import org.slf4j.LoggerFactory;

/** A scan of an Iceberg table, and the files that it has planned to read. */
public final class IcebergScan {
  private static final String TYPE = "org.apache.iceberg.spark.source.SparkPartitioningAwareScan";
  private static final AtomicBoolean HAS_WARNED = new AtomicBoolean();

  private final Scan scan;

  private IcebergScan(Scan scan) {
    this.scan = scan;
  }

  public static Optional<IcebergScan> of(Scan scan) {
    return ClassUtils.getAllSuperclasses(scan.getClass()).stream()
            .anyMatch(type -> type.getName().equals(TYPE))
        ? Optional.of(new IcebergScan(scan))
        : Optional.empty();
  }

  /** Plans a scan of all of a table, at the version that a query reads. */
  public static Optional<IcebergScan> ofAll(DataSourceV2Relation table) {
    return table.table() instanceof SupportsRead readable
            && readable.getClass().getName().startsWith("org.apache.iceberg.")
        ? of(readable.newScanBuilder(table.options()).build())
        : Optional.empty();
  }

  /**
   * Makes each Iceberg scan in a plan give its rows in the same partitions and order every time.
   */
  public static void settleAll(LogicalPlan plan) {
    for (DataSourceV2ScanRelation table : Trees.find(plan, DataSourceV2ScanRelation.class)) {
      of(table.scan()).ifPresent(IcebergScan::settle);
    }
  }

  /** Returns the paths of the files of data and of deletes. */
  public List<String> files() throws IOException {
    try {
      List<String> paths = new ArrayList<>();
      for (Object task : tasks()) {
        for (Object file :
            Scala.concat(List.of(call(task, "file")), (List<?>) call(task, "deletes"))) {
          paths.add(call(file, "path").toString());
        }
      }
      return paths;
    } catch (ReflectiveOperationException e) {
      throw new IOException("Iceberg does not tell the files of " + scan.description(), e);
    }
  }

  /**
   * Iceberg reads manifests side by side, and packs their files into partitions as they arrive.
   * This has it pack them anew, in the order that a single thread would have found. The files of
   * one manifest are in that order already.
   */
  private void settle() {
    try {
      synchronized (scan) {
        Map<String, List<Object>> byManifest = new TreeMap<>();
        for (Object task : tasks()) {
          Object manifest = MethodUtils.invokeMethod(call(task, "file"), "manifestLocation");
          byManifest.computeIfAbsent(String.valueOf(manifest), any -> new ArrayList<>()).add(task);
        }
        List<Object> settled = new ArrayList<>();
        for (String manifest : byManifest.size() > 1 ? manifests() : List.<String>of()) {
          settled.addAll(Objects.requireNonNullElse(byManifest.remove(manifest), List.of()));
        }
        byManifest.values().forEach(settled::addAll);
        if (!settled.equals(tasks())) {
          MethodUtils.invokeMethod(scan, true, "resetTasks", settled);
        }
      }
    } catch (InvocationTargetException failed) {
      ExceptionUtils.rethrow(failed.getCause());
    } catch (ReflectiveOperationException anotherIceberg) {
      if (!HAS_WARNED.getAndSet(true)) {
        LoggerFactory.getLogger(IcebergScan.class)
            .warn(
                "This Iceberg plans its files in no fixed order, so a seed alone may give other rows"
                    + " in each run. Give the sample an id too",
                anotherIceberg);
      }
    }
  }

  /** Returns the snapshot's list of manifests. A scan between two snapshots has none. */
  private List<String> manifests() throws ReflectiveOperationException {
    Object planned = FieldUtils.readField(scan, "scan", true);
    List<String> paths = new ArrayList<>();
    if (MethodUtils.getAccessibleMethod(planned.getClass(), "snapshot") != null) {
      Object files = call(call(planned, "table"), "io");
      for (Object manifest : (List<?>) call(call(planned, "snapshot"), "dataManifests", files)) {
        paths.add((String) call(manifest, "path"));
      }
    }
    return paths;
  }

  private List<?> tasks() throws ReflectiveOperationException {
    return (List<?>) MethodUtils.invokeMethod(scan, true, "tasks");
  }

  private static Object call(Object target, String method, Object... arguments)
      throws ReflectiveOperationException {
    return MethodUtils.invokeMethod(target, method, arguments);
  }
}
