"""Gets Reservoir into a session, and says how where it is missing."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakSet

import pyspark
from pyspark.sql import SparkSession

from ._install import jar
from ._settings import outside_setting

_EXTENSION = "io.reservoir.spark.ReservoirExtensions"
_Builder = TypeVar("_Builder", bound=SparkSession.Builder)
_ready: WeakSet[SparkSession] = WeakSet()


def configure(builder: _Builder) -> _Builder:
    """Makes a builder's session load Reservoir, and returns the builder.

    The jar and the extension are added when the session is created, to whatever else has been set
    by then. So other helpers and ``config`` calls may come before or after this one.
    """

    def amend() -> None:
        options = builder._options
        remote = options.get("spark.remote") or os.environ.get("SPARK_REMOTE", "")
        if remote.startswith("sc://"):
            return  # The server has loaded its extensions already.
        for key, ours in ("spark.jars", _jar().as_uri()), ("spark.sql.extensions", _EXTENSION):
            theirs = str(options.get(key, outside_setting(key))).split(",")
            entries = dict.fromkeys(entry.strip() for entry in [*theirs, ours] if entry.strip())
            builder.config(key, ",".join(entries))

    create = builder.getOrCreate

    def amend_and_create() -> SparkSession:
        amend()
        return create()

    amend()
    builder.getOrCreate = amend_and_create  # type: ignore[method-assign]
    return builder


def register(spark: SparkSession) -> None:
    """Adds Reservoir to a running classic session that has its jar. A second call does nothing."""
    if _has_functions(spark):
        return
    if is_connect(spark):
        raise _missing(spark)
    jvm: Any = spark._jvm
    register_in_jvm = jvm.io.reservoir.spark.ReservoirFunctions.register
    # Py4J takes any name that it cannot find for a package.
    if type(register_in_jvm).__name__ == "JavaPackage":
        raise _missing(spark)
    register_in_jvm(spark._jsparkSession)


def require(spark: SparkSession | None) -> None:
    """Fails unless the session, if there is one yet, has the functions."""
    if spark is not None and not _has_functions(spark):
        raise _missing(spark)


def is_connect(spark: SparkSession) -> bool:
    return type(spark).__module__.startswith("pyspark.sql.connect")


def _has_functions(spark: SparkSession) -> bool:
    if spark not in _ready and spark.catalog.functionExists("reservoir_sample"):
        _ready.add(spark)
    return spark in _ready


def _missing(spark: SparkSession) -> RuntimeError:
    if is_connect(spark):
        return RuntimeError(
            "The Spark Connect server does not have Reservoir. Start it with "
            f"--jars {jar(spark.version)} --conf spark.sql.extensions={_EXTENSION}"
        )
    return RuntimeError(
        "This Spark session does not have Reservoir's functions. If it was started with the jar "
        f"{_jar()}, call spark_reservoir.register(spark). If not, restart Python and create it "
        "with spark_reservoir.configure(SparkSession.builder).getOrCreate(), before any other "
        "session: a running Spark cannot load a jar."
    )


def _jar() -> Path:
    return jar(pyspark.__version__)
