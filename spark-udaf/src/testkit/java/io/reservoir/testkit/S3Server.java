package io.reservoir.testkit;

import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.Objects;
import java.util.Properties;

/** S3Proxy on loopback, in a process of its own. The variable S3PROXY_JAR names its jar. */
public final class S3Server implements AutoCloseable {
  public static final String BUCKET = "lake";
  public static final String SECOND_BUCKET = "pond";

  private static final String KEY = "made-up";

  private final Process process;
  private final String endpoint;

  /**
   * Starts a server that answers each request so many milliseconds late.
   *
   * @param folder holds the server's settings and log, and the objects in {@code buckets}
   */
  public S3Server(Path folder, int latency) throws IOException, InterruptedException {
    int port;
    try (ServerSocket free = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      port = free.getLocalPort();
    }
    endpoint = "http://127.0.0.1:" + port;
    Files.createDirectories(folder.resolve("buckets").resolve(BUCKET));
    Files.createDirectories(folder.resolve("buckets").resolve(SECOND_BUCKET));
    Properties settings = new Properties();
    settings.putAll(
        Map.of(
            "s3proxy.endpoint",
            endpoint,
            "s3proxy.authorization",
            "aws-v2-or-v4",
            "s3proxy.identity",
            KEY,
            "s3proxy.credential",
            KEY,
            "s3proxy.ignore-unknown-headers",
            "true",
            "s3proxy.metrics.enabled",
            "false",
            "s3proxy.latency-blobstore.*.latency",
            Integer.toString(latency),
            "jclouds.provider",
            "filesystem",
            "jclouds.filesystem.basedir",
            folder.resolve("buckets").toAbsolutePath().toString()));
    Path file = folder.resolve("s3proxy.conf");
    try (var out = Files.newOutputStream(file)) {
      settings.store(out, null);
    }
    Path log = folder.resolve("s3proxy.log");
    process =
        new ProcessBuilder(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-XX:TieredStopAtLevel=1",
                "-XX:+UseSerialGC",
                "-jar",
                Objects.requireNonNull(System.getenv("S3PROXY_JAR"), "S3PROXY_JAR is not set"),
                "--properties",
                file.toString())
            .redirectErrorStream(true)
            .redirectOutput(log.toFile())
            .start();
    Runtime.getRuntime().addShutdownHook(new Thread(process::destroyForcibly));
    for (int tries = 0; !listens(port); tries++) {
      if (!process.isAlive() || tries > 1000) {
        throw new IOException("S3Proxy did not start: " + Files.readString(log));
      }
      Thread.sleep(100);
    }
  }

  /** Returns the Hadoop settings that lead to this server, and to no other address. */
  public Map<String, String> settings() {
    return Map.of(
        "fs.s3a.endpoint",
        endpoint,
        "fs.s3a.endpoint.region",
        "us-east-1",
        "fs.s3a.path.style.access",
        "true",
        "fs.s3a.connection.ssl.enabled",
        "false",
        "fs.s3a.access.key",
        KEY,
        "fs.s3a.secret.key",
        KEY,
        "fs.s3a.aws.credentials.provider",
        "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
        "fs.s3a.audit.execution.interceptors",
        S3Requests.class.getName());
  }

  @Override
  public void close() {
    process.destroyForcibly().onExit().join();
  }

  private static boolean listens(int port) {
    try (Socket socket = new Socket(InetAddress.getLoopbackAddress(), port)) {
      return socket.isConnected();
    } catch (IOException notYet) {
      return false;
    }
  }
}
