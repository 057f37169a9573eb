package io.reservoir.spark.internal.job;

import static io.reservoir.spark.Sparks.temporaryFolder;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.HexFormat;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Output destroys nothing unasked, and keeps what it replaces in its place. */
class OutputFilesTest {
  private static final String ROWS = "n\n1\n";

  private final Path folder = temporaryFolder();
  private final Path input = Run.file(folder.resolve("store/a.csv"), ROWS);

  private Run write(Path from, Path to, Object... more) {
    return Run.of("sample", from, "-k", 9, "--output", to, List.of(more));
  }

  @Test
  void anInputIsNotReplacedThroughALink() throws IOException {
    Path links = Files.createDirectory(folder.resolve("in"));
    Path link = Files.createSymbolicLink(links.resolve("a.csv"), input);
    write(links, input, "--overwrite").failed("the input");
    write(links, input.getParent(), "--overwrite").failed("holds the input");
    write(link, links, "--overwrite").failed("holds the input");
    write(input, link, "--overwrite").failed("is the input");
    assertThat(link).hasContent(ROWS);
  }

  @Test
  void theRefusalSaysWhatWouldBeDeleted() {
    Path documents = Run.file(folder.resolve("documents/thesis.docx"), "x").getParent();
    write(input, documents).failed("deletes all that it holds: thesis.docx");
  }

  @Test
  void aLinkIsWrittenThroughAndTheModeStays() throws IOException {
    Path real = Run.file(folder.resolve("private/real.csv"), "old");
    Files.setPosixFilePermissions(real, PosixFilePermissions.fromString("rw-------"));
    Path link = Files.createSymbolicLink(folder.resolve("link.csv"), real);
    write(input, link, "--overwrite").lines();
    assertThat(link).isSymbolicLink();
    assertThat(real).hasContent(ROWS);
    assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(real)))
        .isEqualTo("rw-------");
  }

  @Test
  void pipesAreReadAndWritten() throws Exception {
    Path in = folder.resolve("in.csv");
    Path out = folder.resolve("out");
    assertThat(new ProcessBuilder("mkfifo", in.toString(), out.toString()).start().waitFor())
        .isZero();
    Process writer = new ProcessBuilder("cp", input.toString(), in.toString()).start();
    Process reader = new ProcessBuilder("cat", out.toString()).start();
    try {
      write(in, out).lines();
      assertThat(reader.getInputStream()).hasContent(ROWS);
      assertThat(Files.isRegularFile(out)).isFalse();
    } finally {
      writer.destroy();
      reader.destroy();
    }
  }

  @ParameterizedTest
  @CsvSource({"o.parquet.gz, 1f8b", "o.csv.zip, 504b", "o.jsonl.zst, 28b5", "o.tsv.xz, fd37"})
  void aNameThatSaysCompressedIs(String name, String mark) throws IOException {
    Path out = folder.resolve(name);
    write(input, out).lines();
    assertThat(HexFormat.of().formatHex(Files.readAllBytes(out))).startsWith(mark);
    assertThat(Run.of("sample", out, "-k", 9).out()).isEqualTo(ROWS);
  }
}
