package io.reservoir.spark.internal.catalyst;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import scala.Tuple2;
import scala.collection.immutable.$colon$colon;
import scala.collection.immutable.List$;
import scala.collection.immutable.Map$;

/** Converts collections, by the few means that both Scala versions have. */
public final class Scala {
  private Scala() {}

  /** Returns a Scala list, which is a {@code Seq} under either meaning of that name. */
  public static <T> scala.collection.immutable.List<T> seq(List<? extends T> items) {
    scala.collection.immutable.List<T> seq = List$.MODULE$.empty();
    for (int i = items.size() - 1; i >= 0; i--) {
      seq = new $colon$colon<>(items.get(i), seq);
    }
    return seq;
  }

  /** Returns a new, modifiable Java list. */
  public static <T> List<T> list(scala.collection.Iterable<? extends T> items) {
    List<T> list = new ArrayList<>();
    for (var iterator = items.iterator(); iterator.hasNext(); ) {
      list.add(iterator.next());
    }
    return list;
  }

  /** Returns both lists' items in a new, modifiable list. */
  public static <T> List<T> concat(List<? extends T> first, List<? extends T> second) {
    List<T> both = new ArrayList<>(first);
    both.addAll(second);
    return both;
  }

  /** Returns a Scala map. */
  public static <K, V> scala.collection.immutable.Map<K, V> map(Map<K, V> entries) {
    scala.collection.immutable.Map<K, V> map = Map$.MODULE$.empty();
    for (Map.Entry<K, V> entry : entries.entrySet()) {
      map = map.$plus(new Tuple2<>(entry.getKey(), entry.getValue()));
    }
    return map;
  }
}
