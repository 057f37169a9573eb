package io.reservoir.spark;

import static io.reservoir.spark.Sparks.spark;
import static io.reservoir.spark.Sparks.temporaryFolder;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.lang.invoke.MethodHandles;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import javax.tools.ToolProvider;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

/** The SQL and Java examples of the docs run, over the table in examples/events.csv. */
public class DocsTest {
  static Stream<Path> pages() throws IOException {
    try (Stream<Path> docs = Files.list(Path.of("docs"))) {
      return Stream.concat(
          Stream.of(Path.of("README.md")),
          docs.filter(Files::isRegularFile)
              .filter(page -> page.toString().endsWith(".md"))
              .sorted())
          .toList()
          .stream();
    }
  }

  static Stream<Arguments> examples(String language) throws IOException {
    List<Arguments> examples = new ArrayList<>();
    for (Path page : pages().toList()) {
      String code =
          Pattern.compile("(?s)```" + language + "\n(.*?)```")
              .matcher(Files.readString(page))
              .results()
              .map(block -> block.group(1))
              .collect(joining());
      if (!code.isEmpty()) {
        examples.add(Arguments.of(page, code));
      }
    }
    return examples.stream();
  }

  public static Dataset<Row> events() {
    return spark()
        .read()
        .option("header", true)
        .schema("user_id BIGINT, country STRING, day DATE, amount DOUBLE")
        .csv("examples/events.csv");
  }

  static Stream<Arguments> sql() throws IOException {
    return examples("sql");
  }

  static Stream<Arguments> java() throws IOException {
    return examples("java");
  }

  /** MERGE INTO needs a lake, so LakesTest runs that. */
  @ParameterizedTest(name = "{0}")
  @MethodSource("sql")
  void sqlExamplesGiveRows(Path page, String code) {
    events().createOrReplaceTempView("events");
    for (String statement : code.split(";\\s*\n", 0)) {
      if (!statement.contains("MERGE INTO")) {
        Dataset<Row> result = spark().sql(statement);
        assertThat(result.columns().length == 0 || !result.collectAsList().isEmpty())
            .as("%s in %s", statement, page)
            .isTrue();
      }
    }
  }

  @ParameterizedTest(name = "{0}")
  @MethodSource("java")
  void javaExamplesCompileAndRun(Path page, String code) throws Exception {
    Map<Boolean, String> isImport =
        code.lines()
            .collect(Collectors.partitioningBy(line -> line.startsWith("import "), joining("\n")));
    String name = "Example" + page.toString().replaceAll("\\W", "");
    Path source = temporaryFolder().resolve(name + ".java");
    Files.writeString(
        source,
        """
        package io.reservoir.spark;
        import java.util.*; import java.util.stream.*; import org.apache.spark.sql.*;
        import org.apache.spark.api.java.function.*; import static org.apache.spark.sql.functions.*;
        %s
        public class %s {
          public static void run(SparkSession spark, Dataset<Row> events) throws Exception { %s
          }
        }"""
            .formatted(isImport.get(true), name, isImport.get(false)));
    assertThat(
            ToolProvider.getSystemJavaCompiler()
                .run(null, null, null, "-proc:none", source.toString()))
        .as("compiling %s", page)
        .isZero();
    // Defined beside this class, so that Spark's tasks find the example's lambdas.
    Class<?> example =
        MethodHandles.lookup()
            .defineClass(Files.readAllBytes(source.resolveSibling(name + ".class")));
    example.getMethod("run", SparkSession.class, Dataset.class).invoke(null, spark(), events());
  }

  @ParameterizedTest
  @MethodSource("pages")
  void linksLeadSomewhere(Path page) throws IOException {
    assertThat(
            Pattern.compile("]\\(([^)#:]+)[)#]")
                .matcher(Files.readString(page))
                .results()
                .map(link -> page.resolveSibling(link.group(1)))
                .filter(Files::notExists))
        .isEmpty();
  }
}
