package io.reservoir.bench;

import io.reservoir.spark.ReservoirAggregator;
import io.reservoir.spark.RowSampler;
import io.reservoir.spark.internal.catalyst.Scala;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import org.apache.spark.api.java.function.MapFunction;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Encoders;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.functions;

/** Reservoir beside the floor and its peers. Arguments: folder, rounds, peers' rounds, filter. */
public final class SpeedBenchmark {
  private static final String FLOOR = "floor";
  private static final String OURS = "ours";

  private final Lab lab;
  private final int rounds;
  private final int peerRounds;
  private final Pattern wanted;

  private SpeedBenchmark(String[] arguments) {
    lab = new Lab(Path.of(arguments[0]));
    rounds = Integer.parseInt(arguments[1]);
    peerRounds = Integer.parseInt(arguments[2]);
    wanted = Pattern.compile(arguments[3]);
  }

  public static void main(String[] arguments) throws Exception {
    SpeedBenchmark benchmark = new SpeedBenchmark(arguments);
    benchmark.shapes();
    benchmark.options();
    benchmark.rowSamples();

    benchmark.lab.spark.stop();
  }

  private void shapes() throws Exception {
    List<String> head = Scala.concat(List.of("Shape", "Floor", "Reservoir"), Peers.NAMES);
    Race.table(title("time as a multiple of the floor"), head.toArray(String[]::new));
    for (Shape shape : Scala.concat(Shape.BASIC, Shape.OTHER_KEYS)) {
      if (wanted.matcher(shape.name()).find()) {
        Race race = race(shape, shape.floor(), shape.sample(""));
        new Peers(lab, shape).enter(race, peerRounds);
        race.run();
        List<String> ours = List.of(shape.name(), race.seconds(FLOOR), race.ratio(OURS, FLOOR));
        List<String> peers = Peers.NAMES.stream().map(peer -> race.ratio(peer, FLOOR)).toList();
        Race.row(Scala.concat(ours, peers).toArray(String[]::new));
      }
    }
  }

  private void options() throws Exception {
    Race.table(
        title("options, 1,000 groups and k=100"), "Sample", "Beside", "Its time", "Multiple");
    Shape shape = Shape.THOUSAND;
    String riders = ", count(*), avg(w)";
    report(
        "With `count(*)` and `avg`",
        "the floor with those",
        race(shape, "max(x)" + riders, shape.sample("") + riders));
    report("`weight`", "the floor", race(shape, "max(x), max(w)", shape.sample(", weight => w")));
    report("`id`", "the floor", race(shape, "max(x), max(id)", shape.sample(", 1, id => id")));
    report("`replace`", "the floor", race(shape, "max(x)", shape.sample(", replace => true")));
    report("A sketch", "the floor", race(shape, "max(x)", "reservoir_sketch_agg(x, 100)"));
    lab.spark
        .udf()
        .register(
            "typed",
            functions.udaf(ReservoirAggregator.of(shape.k(), Encoders.LONG()), Encoders.LONG()));
    report("`ReservoirAggregator`", "the floor", race(shape, "max(x)", "typed(x)"));
    Dataset<Row> pairs = lab.spark.table("events").select("g1k", "x");
    var grouped =
        pairs.groupByKey((MapFunction<Row, Integer>) row -> row.getInt(0), Encoders.INT());
    beside(
        "`ReservoirAggregator` after `groupByKey`",
        "its `count()`",
        () -> Lab.run(grouped.count()),
        () ->
            Lab.run(
                grouped.agg(ReservoirAggregator.of(100, Encoders.row(pairs.schema())).toColumn())));
  }

  /** All are timed beside the floor of whole rows. */
  private void rowSamples() throws Exception {
    RowSampler each = RowSampler.perGroup(100).by("g1k");
    Map<String, RowSampler> samplers = new LinkedHashMap<>();
    samplers.put("Rows: k for each group", each);
    samplers.put("Rows: k, with `probability`", each.probability("p"));
    samplers.put("Rows: `total`", RowSampler.total(100_000).by("g1k"));
    samplers.put("Rows: `fraction`", RowSampler.fraction(100_000.0 / Lab.ROWS).by("g1k"));
    samplers.put(
        "Rows: 1,000 of 100,000 units, no groups", RowSampler.perGroup(1000).unit("g100k"));
    samplers.keySet().removeIf(name -> !wanted.matcher(name).find());
    Race race = new Race();
    race.add(
        FLOOR,
        samplers.isEmpty() ? 0 : rounds,
        () -> lab.run(Shape.WHOLE_ROWS.select(Shape.WHOLE_ROWS.floor(), "events")));
    samplers.forEach(
        (name, sampler) ->
            race.add(
                name,
                rounds,
                () ->
                    Lab.run(
                        sampler.sample(
                            name.contains("units")
                                ? wholeRows("events", "g100k")
                                : wholeRows("events", "g1k")))));
    race.run();
    samplers
        .keySet()
        .forEach(name -> Race.row(name, "the floor", race.seconds(FLOOR), race.ratio(name, FLOOR)));
  }

  private Dataset<Row> wholeRows(String table, String key) {
    return lab.spark.table(table).select(key, "id", "x", "w", "text");
  }

  private Race race(Shape shape, String floor, String sample) {
    Race race = new Race();
    for (String name : List.of(FLOOR, OURS)) {
      String aggregates = name.equals(FLOOR) ? floor : sample;
      Race.Work work = () -> lab.run(shape.select(aggregates, "events"));
      if (shape.keys().contains("g5m")) { // As slow as a peer, and so treated like one.
        race.add(
            name, Math.max(1, peerRounds), () -> lab.run(shape.select(aggregates, "few")), work);
      } else {
        race.add(name, rounds, work);
      }
    }
    return race;
  }

  private void beside(String name, String floor, Race.Work one, Race.Work other) throws Exception {
    Race race = new Race();
    race.add(FLOOR, rounds, one);
    race.add(OURS, rounds, other);
    report(name, floor, race);
  }

  private void report(String name, String floor, Race race) throws Exception {
    if (wanted.matcher(name).find()) {
      race.run();
      Race.row(name, floor, race.seconds(FLOOR), race.ratio(OURS, FLOOR));
    }
  }

  private String title(String what) {
    return "Spark " + lab.spark.version() + ": " + what;
  }
}
