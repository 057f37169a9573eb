package io.reservoir.bench;

import io.reservoir.spark.ReservoirAggregator;
import io.reservoir.spark.RowSampler;
import io.reservoir.spark.internal.catalyst.Scala;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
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
    benchmark.entryPoints();
    benchmark.designs();
    benchmark.lab.spark.stop();
  }

  private void shapes() throws Exception {
    List<String> head = Scala.concat(List.of("Shape", "Floor", "Target", "Reservoir"), Peers.NAMES);
    Race.table(title("time as a multiple of the floor"), head.toArray(String[]::new));
    for (Shape shape : Scala.concat(Shape.BASIC, Shape.OTHER_KEYS)) {
      if (wanted.matcher(shape.name()).find()) {
        Race race = race(shape, shape.floor(), shape.sample(""));
        new Peers(lab, shape).enter(race, peerRounds);
        race.run();
        List<String> ours =
            List.of(shape.name(), race.seconds(FLOOR), shape.limit(), race.ratio(OURS, FLOOR));
        List<String> peers = Peers.NAMES.stream().map(peer -> race.ratio(peer, FLOOR)).toList();
        Race.row(Scala.concat(ours, peers).toArray(String[]::new));
      }
    }
  }

  private void options() throws Exception {
    Race.table(
        title("options, and other aggregates in the query"),
        "Query",
        "Floor",
        "Target",
        "Reservoir");
    String riders = ", count(*), avg(w)";
    for (Shape shape : Shape.BASIC) {
      against(
          shape.name() + ", with `count(*)` and `avg`",
          shape,
          shape.limit(),
          shape.floor() + riders,
          shape.sample("") + riders);
    }
    Shape shape = Shape.THOUSAND;
    for (String beside : List.of("", riders)) {
      String name = shape.name() + ", %s" + (beside.isEmpty() ? "" : ", with `count(*)` and `avg`");
      against(
          name.formatted("`weight`"),
          shape,
          "1.7",
          "max(x), max(w)" + beside,
          shape.sample(", weight => w") + beside);
      against(
          name.formatted("`id`"),
          shape,
          "1.7",
          "max(x), max(id)" + beside,
          shape.sample(", 1, id => id") + beside);
      against(
          name.formatted("`replace`"),
          shape,
          "1.7",
          "max(x)" + beside,
          shape.sample(", replace => true") + beside);
    }
    against(shape.name() + ", as a sketch", shape, "–", "max(x)", "reservoir_sketch_agg(x, 100)");
  }

  private void entryPoints() throws Exception {
    Race.table(
        title("other entry points, as a multiple of the SQL function"),
        "Query",
        "SQL function",
        "Target",
        "Entry point");
    Shape rows = Shape.WHOLE_ROWS;
    Dataset<Row> input = lab.spark.table("events").select("g1k", "id", "x", "w", "text");
    String sqlRows =
        rows.select("inline(reservoir_sample(struct(g1k, id, x, w, text), 100))", "events");
    beside(
        "`RowSampler.perGroup`, " + rows.name(),
        "1.15",
        sqlRows,
        () -> Lab.run(RowSampler.perGroup(100).by("g1k").sample(input)));
    beside(
        "`RowSampler.total`, " + rows.name(),
        "–",
        sqlRows,
        () -> Lab.run(RowSampler.total(100_000).by("g1k").sample(input)));
    for (Shape shape : List.of(Shape.BASIC.get(1), Shape.THOUSAND)) {
      lab.spark
          .udf()
          .register(
              "typed",
              functions.udaf(ReservoirAggregator.of(shape.k(), Encoders.LONG()), Encoders.LONG()));
      beside(
          "`ReservoirAggregator`, " + shape.name(),
          "1.5",
          shape.select(shape.sample(""), "events"),
          () -> lab.run(shape.select("typed(x)", "events")));
    }
    Dataset<Row> pairs = lab.spark.table("events").select("g1k", "x");
    var grouped =
        pairs.groupByKey((MapFunction<Row, Integer>) row -> row.getInt(0), Encoders.INT());
    Race race = new Race();
    race.add(FLOOR, rounds, () -> Lab.run(grouped.count()));
    race.add(
        OURS,
        rounds,
        () ->
            Lab.run(
                grouped.agg(ReservoirAggregator.of(100, Encoders.row(pairs.schema())).toColumn())));
    report("`ReservoirAggregator` after `groupByKey`, beside its `count()`", "1.3", race);
  }

  private void designs() throws Exception {
    Race.table(title("row samples of 1,000 groups"), "Sample", "Beside", "Target", "Multiple");
    Dataset<Row> input = lab.spark.table("events").select("g1k", "id", "x", "w", "text");
    Function<RowSampler, Race.Work> draw = sampler -> () -> Lab.run(sampler.sample(input));
    RowSampler total = RowSampler.total(100_000).by("g1k");
    RowSampler each = RowSampler.perGroup(100).by("g1k");
    beside(
        "`fraction`, beside `total`",
        "1.2",
        draw.apply(total),
        draw.apply(RowSampler.fraction(100_000.0 / Lab.ROWS).by("g1k")));
    beside(
        "`probability` with `k`, beside none",
        "1.1",
        draw.apply(each),
        draw.apply(each.probability("p")));
    beside(
        "`probability` with `total`, beside none",
        "1.1",
        draw.apply(total),
        draw.apply(total.probability("p")));
    beside(
        "1,000 of 100,000 units, beside the floor",
        "2",
        () -> lab.run(Shape.WHOLE_ROWS.select(Shape.WHOLE_ROWS.floor(), "events")),
        () ->
            Lab.run(
                RowSampler.perGroup(1000)
                    .unit("g100k")
                    .sample(
                        lab.spark.table("events").select("g100k", "g1k", "id", "x", "w", "text"))));
    Function<String, Race.Work> ranked =
        table ->
            () ->
                lab.run(
                    "SELECT g1k, id, x, w, text, row_number() OVER (PARTITION BY g1k ORDER BY rand()) <= 0.8 * count(*) OVER (PARTITION BY g1k) FROM "
                        + table);
    Function<String, Race.Work> split =
        table ->
            () ->
                Lab.run(
                    RowSampler.fraction(1)
                        .by("g1k")
                        .assign(
                            lab.spark.table(table).select("g1k", "id", "x", "w", "text"),
                            Map.of("train", 0.8, "test", 0.2),
                            "split"));
    Race race = new Race();
    race.add(FLOOR, Math.max(1, peerRounds), ranked.apply("few"), ranked.apply("events"));
    race.add(OURS, Math.max(1, peerRounds), split.apply("few"), split.apply("events"));
    report("An 80/20 split of all rows, beside `row_number` and `count`", "1", race);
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

  private void against(String name, Shape shape, String limit, String floor, String sample)
      throws Exception {
    report(name, limit, race(shape, floor, sample));
  }

  private void beside(String name, String limit, String sql, Race.Work other) throws Exception {
    beside(name, limit, () -> lab.run(sql), other);
  }

  private void beside(String name, String limit, Race.Work one, Race.Work other) throws Exception {
    Race race = new Race();
    race.add(FLOOR, rounds, one);
    race.add(OURS, rounds, other);
    report(name, limit, race);
  }

  private void report(String name, String limit, Race race) throws Exception {
    if (wanted.matcher(name).find()) {
      race.run();
      Race.row(name, race.seconds(FLOOR), limit, race.ratio(OURS, FLOOR));
    }
  }

  private String title(String what) {
    return "Spark " + lab.spark.version() + ": " + what;
  }
}
