"""Times the reservoir commands on text files. Arguments: a folder for data, and the rounds."""

import itertools
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import duckdb
from lineitem import generated

ROOT = Path(__file__).parents[1]
Work = Callable[[], object]


def timed(rounds: int, contenders: dict[str, Work], warm_ups: int = 1) -> dict[str, list[float]]:
    """Returns seconds. The contenders run in turn, after rounds that do not count."""
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + warm_ups):
        for name, work in contenders.items():
            start = time.perf_counter()
            work()
            seconds[name].append(time.perf_counter() - start)
    return {name: times[warm_ups:] for name, times in seconds.items()}


def race(rounds: int, contenders: dict[str, Work], warm_ups: int = 1) -> dict[str, float]:
    times = timed(rounds, contenders, warm_ups)
    return {name: statistics.median(own) for name, own in times.items()}


def run(*words: object) -> Work:
    return lambda: subprocess.run([str(word) for word in words], check=True, capture_output=True)


def sample(command: Path, *arguments: object) -> Work:
    return run(command, "sample", "-k", 1000, *arguments)


def duck(query: str, file: Path) -> Work:
    return lambda: duckdb.connect(config={"threads": 2}).execute(query, [str(file)]).fetchall()


def small(rounds: int) -> None:
    commands = {
        "`scripts/reservoir`": (ROOT / "scripts/reservoir", os.environ.get("OLD_SCRIPT")),
        "`reservoir` from Python": (Path(os.environ["NEW_COMMAND"]), os.environ.get("OLD_COMMAND")),
    }
    print("\n### A small file\n\n| Command | Time | Multiple of the baseline's |\n|---|---|---|")
    for name, (new, old) in commands.items():
        both = {"new": new, "old": Path(old)} if old else {"new": new}
        took = race(rounds, {k: sample(v, ROOT / "examples/events.csv") for k, v in both.items()})
        ratio = f"{took['new'] / took['old']:.2f}" if old else "none"
        print(f"| {name} | {took['new']:.1f} s | {ratio} |", flush=True)


def top_of(file: Path) -> Path:
    tiny = file.with_stem("tiny")
    with file.open() as lines:
        tiny.write_text("".join(itertools.islice(lines, 100)))
    return tiny


def large(folder: Path, rounds: int) -> None:
    csv = generated(folder, 1, "csv")
    lines = csv.with_suffix(".jsonl")
    if not lines.exists():
        first = "COPY (FROM read_csv($1) LIMIT 2000000) TO $2 (FORMAT json)"
        duckdb.execute(first, [str(csv), str(lines)])
    print("\n### Large files\n")
    print("| Input | Whole time | Start-up | DuckDB | Beyond start-up, as a multiple of that |")
    print("|---|---|---|---|---|")
    inputs = {"6 million CSV rows": (csv, "csv"), "2 million JSON lines": (lines, "json")}
    for name, (file, kind) in inputs.items():
        table = f"FROM read_{kind}($1) t"
        queries = {
            (): f"{table} USING SAMPLE 1000 ROWS",
            ("--by", "l_shipmode"): f"SELECT min_by(t, random(), 1000) {table} GROUP BY l_shipmode",
        }
        for by, query in queries.items():
            command, options = ROOT / "scripts/reservoir", ("--output-format", kind, *by)
            contenders = {
                "start": sample(command, top_of(file), *options),
                "ours": sample(command, file, *options),
                "duck": duck(query, file),
            }
            times = timed(rounds, contenders)
            start = min(times["start"])
            ours, theirs = statistics.median(times["ours"]), statistics.median(times["duck"])
            cells = f"{ours:.1f} s | {start:.1f} s | {theirs:.1f} s | {(ours - start) / theirs:.2f}"
            print(f"| {name}{', `--by`' if by else ''} | {cells} |", flush=True)


def writes(folder: Path) -> None:
    """The table is the one that the benchmark of rows has written."""
    table, out = folder / "lineitem", folder / "out"
    settings = {"spark.driver.memory": "1g", "spark.out": out, "spark.table": table}
    command = [ROOT / "scripts/reservoir", *(f"--conf={k}={v}" for k, v in settings.items())]
    rows = "SELECT * FROM parquet.`${spark.table}`"
    by_spark = {
        "copy": "INSERT OVERWRITE DIRECTORY '${spark.out}' USING parquet " + rows,
        "partitions": "CREATE TABLE t USING parquet PARTITIONED BY (l_shipmode)"
        " LOCATION '${spark.out}' AS " + rows,
    }
    ours = {
        "copy": ("--by", "l_shipmode", "--split", "train=0.8,test=0.2"),
        "partitions": ("--fraction", "1", "--partition-by", "l_shipmode"),
    }
    print("\n### Writing 30 million rows in 1 GB\n\n| Options | Spark's own writer | Multiple |")
    print("|---|---|---|")
    for name, options in ours.items():
        took = []
        for words in ("sql", by_spark[name]), ("sample", table, *options, "--output", out):
            took.append(race(1, {name: run(*command, *words)}, 0)[name])
            shutil.rmtree(out)
        print(f"| `{' '.join(options)}` | {took[0]:.0f} s | {took[1] / took[0]:.2f} |", flush=True)


if __name__ == "__main__":
    small(int(sys.argv[2]))
    large(Path(sys.argv[1]), int(sys.argv[2]))
    if Path(sys.argv[1], "lineitem").exists():
        writes(Path(sys.argv[1]))
