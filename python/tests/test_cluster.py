"""A real standalone master, and a worker that runs two executors."""

import json
from pathlib import Path

import pandas
import pytest
from processes import (
    BRIEF_JVM,
    CHECKOUT,
    EXTENSION,
    JAR,
    LOOPBACK,
    SPARK_HOME,
    SUBMIT,
    confs,
    free_port,
    run,
    serving,
)


@pytest.fixture(scope="module")
def submit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    port = free_port()
    url = f"spark://127.0.0.1:{port}"
    (folder / "spark.conf").write_text("spark.master.rest.enabled false\n")

    def daemon(role, ready, *arguments):
        command = [SPARK_HOME / "bin/spark-class", f"org.apache.spark.deploy.{role}"]
        command += ["--host", "127.0.0.1", "--webui-port", 0, "--properties-file", "spark.conf"]
        return serving([*command, *arguments], folder / f"{role}.log", ready)

    settings = {
        **LOOPBACK,
        "spark.executor.extraJavaOptions": BRIEF_JVM,
        "spark.executor.cores": 1,
        "spark.cores.max": 2,
        "spark.scheduler.minRegisteredResourcesRatio": 1,
    }
    worker = ["--cores", 2, "--memory", "2g", "--work-dir", folder, url]
    with (
        daemon("master.Master", "elected leader", "--port", port),
        daemon("worker.Worker", "registered with master", *worker),
    ):
        yield [SUBMIT, "--master", url, *confs(settings)]


def test_the_flights_job_under_strict_kryo_matches_one_core(submit, flights, tmp_path):
    job = [JAR, "sample", flights, "-k", 100, "--by", "carrier", "--seed", 1]
    job += ["--split", "train=0.8,test=0.2", "--output"]
    kryo = {
        "spark.serializer": "org.apache.spark.serializer.KryoSerializer",
        "spark.kryo.registrationRequired": "true",
    }
    assert "336,776" in run(*submit, *confs(kryo), *job, "cluster", cwd=tmp_path).stderr
    run(SUBMIT, "--master", "local[1]", *job, "local", cwd=tmp_path)

    def lines(folder):
        parts = (tmp_path / folder).glob("*.csv")
        return sorted(line for part in parts for line in part.read_text().splitlines()[1:])

    train, test = lines("cluster/train"), lines("cluster/test")
    assert (train, test) == (lines("local/train"), lines("local/test"))
    assert len(set(train + test)) == len(train + test)
    assert set(train + test) <= set(flights.read_text().splitlines())
    sizes = pandas.read_csv(flights).carrier.value_counts().clip(upper=100)
    for rows, share in (train, 0.8), (test, 0.2):
        carriers = pandas.Series([row.split(",")[9] for row in rows])
        assert carriers.value_counts().to_dict() == (sizes * share).round().to_dict()


def test_samples_survive_the_loss_of_executors_and_shuffle_output(submit, tmp_path):
    (tmp_path / "events").mkdir()
    settings = {
        "spark.sql.extensions": EXTENSION,
        "spark.python.use.daemon": "false",
        "spark.sql.shuffle.partitions": 4,
        "spark.sql.adaptive.coalescePartitions.enabled": "false",
        "spark.shuffle.io.maxRetries": 0,
        "spark.eventLog.enabled": "true",
        "spark.eventLog.dir": tmp_path / "events",
        "spark.eventLog.compress": "false",
        "spark.eventLog.rolling.enabled": "false",
    }
    job = Path(__file__).with_name("cluster_job.py")
    kit = tmp_path / "kit.jar"
    classes = CHECKOUT / "spark-udaf/spark-4/target/test-classes"
    run("jar", "cf", kit, "-C", classes, "io/reservoir/testkit/HaltOnce.class")
    run(*submit, *confs(settings), "--jars", f"{JAR},{kit}", job, tmp_path, cwd=tmp_path)
    (log,) = (tmp_path / "events").glob("app-*")
    events = [json.loads(line) for line in log.read_text().splitlines()]
    assert sum(event["Event"] == "SparkListenerExecutorRemoved" for event in events) >= 5
    assert any(event.get("Task End Reason", {}).get("Reason") == "FetchFailed" for event in events)
