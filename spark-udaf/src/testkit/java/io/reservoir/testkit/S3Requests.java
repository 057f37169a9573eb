package io.reservoir.testkit;

import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import software.amazon.awssdk.core.interceptor.Context;
import software.amazon.awssdk.core.interceptor.ExecutionAttributes;
import software.amazon.awssdk.core.interceptor.ExecutionInterceptor;
import software.amazon.awssdk.http.SdkHttpRequest;

/** Sees every request of this JVM's S3 clients. */
public final class S3Requests implements ExecutionInterceptor {
  public static final AtomicLong COUNT = new AtomicLong();

  /** The bytes of all answers to GET. */
  public static final AtomicLong BYTES = new AtomicLong();

  /** Is told each request before it is sent, as "COPY /lake/key" or the like. It may throw. */
  public static volatile Consumer<String> before = request -> {};

  @Override
  public void beforeTransmission(Context.BeforeTransmission context, ExecutionAttributes all) {
    SdkHttpRequest request = context.httpRequest();
    if (!request.host().equals("127.0.0.1")) {
      throw new AssertionError("a request for " + request.host());
    }
    COUNT.incrementAndGet();
    String kind =
        request.firstMatchingHeader("x-amz-copy-source").isPresent()
            ? "COPY"
            : request.rawQueryParameters().containsKey("delete")
                ? "DELETE"
                : request.method().name();
    before.accept(kind + " " + request.encodedPath());
  }

  @Override
  public void afterTransmission(Context.AfterTransmission context, ExecutionAttributes all) {
    if (context.httpRequest().method().name().equals("GET")) {
      context
          .httpResponse()
          .firstMatchingHeader("Content-Length")
          .ifPresent(length -> BYTES.addAndGet(Long.parseLong(length)));
    }
  }
}
