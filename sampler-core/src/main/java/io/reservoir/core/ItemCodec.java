package io.reservoir.core;

import java.nio.charset.StandardCharsets;
import java.util.function.Function;

/** Turns items into bytes and back. It is never given a null item. */
public interface ItemCodec<T> {
  /** Returns the bytes of an item, equal for equal items. */
  byte[] encode(T item);

  /** Returns the item that {@link #encode} gave these bytes for. */
  T decode(byte[] bytes);

  /** Returns the codec made of two functions. */
  static <T> ItemCodec<T> of(
      Function<? super T, byte[]> encode, Function<byte[], ? extends T> decode) {
    return new ItemCodec<>() {
      @Override
      public byte[] encode(T item) {
        return encode.apply(item);
      }

      @Override
      public T decode(byte[] bytes) {
        return decode.apply(bytes);
      }
    };
  }

  /** Returns the codec for strings as UTF-8. */
  static ItemCodec<String> utf8() {
    return of(
        text -> text.getBytes(StandardCharsets.UTF_8),
        bytes -> new String(bytes, StandardCharsets.UTF_8));
  }
}
