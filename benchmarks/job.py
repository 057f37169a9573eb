"""Times the reservoir commands on text files. Arguments: a folder for data, and the rounds."""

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


def race(rounds: int, contenders: dict[str, Work], warm_ups: int = 1) -> dict[str, float]:
    """Returns median seconds. The contenders run in turn, after rounds that do not count."""
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + warm_ups):
        for name, work in contenders.items():
            start = time.perf_counter()
            work()
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(times[warm_ups:]) for name, times in seconds.items()}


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


def large(folder: Path, rounds: int) -> None:
    csv = generated(folder, 1, "csv")
    lines = csv.with_suffix(".jsonl")
    if not lines.exists():
        first = "COPY (FROM read_csv($1) LIMIT 2000000) TO $2 (FORMAT json)"
        duckdb.execute(first, [str(csv), str(lines)])
    command = ROOT / "scripts/reservoir"
    # Given as a pattern, a small file starts the JVM as a large one does.
    contenders = {"start": sample(command, ROOT / "examples/event?.csv")}
    inputs = {"6 million CSV rows": (csv, "csv"), "2 million JSON lines": (lines, "json")}
    for name, (file, kind) in inputs.items():
        table = f"FROM read_{kind}($1) t"
        grouped = f"SELECT min_by(t, random(), 1000) {table} GROUP BY l_shipmode"
        contenders[name] = sample(command, file, "--output-format", kind)
        contenders[f"{name} duck"] = duck(f"{table} USING SAMPLE 1000 ROWS", file)
        by = f"{name}, `--by`"
        contenders[by] = sample(command, file, "--output-format", kind, "--by", "l_shipmode")
        contenders[f"{by} duck"] = duck(grouped, file)
    took = race(rounds, contenders)
    print(f"\n### Large files, beyond a start of {took['start']:.1f} s\n")
    print("| Input | Reservoir | DuckDB | Multiple |\n|---|---|---|---|")
    for name in (name for name in took if f"{name} duck" in took):
        ours, theirs = took[name] - took["start"], took[f"{name} duck"]
        print(f"| {name} | {ours:.1f} s | {theirs:.1f} s | {ours / theirs:.2f} |")


def parts(folder: Path) -> None:
    """The table is the one that the benchmark of rows has written."""
    table, out = folder / "lineitem", folder / "out"
    written = ("--output", out, "--overwrite")
    split = ("--by", "l_shipmode", "--split", "train=0.8,test=0.2")
    plain = "INSERT OVERWRITE DIRECTORY '${out}' USING parquet SELECT * FROM parquet.`${table}`"
    settings = {"spark.driver.memory": "1g", "spark.out": out, "spark.table": table}
    command = [ROOT / "scripts/reservoir", *(f"--conf={k}={v}" for k, v in settings.items())]
    copy = run(*command, "sql", plain.replace("${", "${spark."))
    took = race(1, {"copy": copy, "split": run(*command, "sample", table, *split, *written)}, 0)
    shutil.rmtree(out)
    print(f"\n### `--split` of 30 million rows in 1 GB\n\nSpark's copy took {took['copy']:.0f} s,")
    print(f"and the split {took['split'] / took['copy']:.2f} times that.", flush=True)


if __name__ == "__main__":
    small(int(sys.argv[2]))
    large(Path(sys.argv[1]), int(sys.argv[2]))
    if Path(sys.argv[1], "lineitem").exists():
        parts(Path(sys.argv[1]))
