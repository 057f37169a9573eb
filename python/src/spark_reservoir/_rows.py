"""The row sampler. It runs in the JVM, reached through a table function over a temporary view."""

from __future__ import annotations

import operator
import secrets
import uuid
from collections.abc import Mapping, Sequence
from typing import Literal, SupportsIndex, cast, overload

from pyspark.errors import AnalysisException, IllegalArgumentException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from ._functions import flag
from ._session import is_connect, require


@overload
def sample(
    df: DataFrame,
    k: Column | str | int | None = None,
    by: Column | str | Sequence[Column | str] | None = None,
    *,
    total: int | None = None,
    allocate: Literal["proportional", "equal"] | None = None,
    balance: bool = False,
    seed: int | None = None,
    weight: Column | str | None = None,
    id: Column | str | None = None,
    replace: bool = False,
    split: None = None,
) -> DataFrame: ...


@overload
def sample(
    df: DataFrame,
    k: Column | str | int | None = None,
    by: Column | str | Sequence[Column | str] | None = None,
    *,
    total: int | None = None,
    allocate: Literal["proportional", "equal"] | None = None,
    balance: bool = False,
    seed: int | None = None,
    weight: Column | str | None = None,
    id: Column | str | None = None,
    replace: bool = False,
    split: Mapping[str, float],
) -> dict[str, DataFrame]: ...


def sample(
    df: DataFrame,
    k: Column | str | int | None = None,
    by: Column | str | Sequence[Column | str] | None = None,
    *,
    total: int | None = None,
    allocate: Literal["proportional", "equal"] | None = None,
    balance: bool = False,
    seed: int | None = None,
    weight: Column | str | None = None,
    id: Column | str | None = None,
    replace: bool = False,
    split: Mapping[str, float] | None = None,
) -> DataFrame | dict[str, DataFrame]:
    """Returns an exact number of random rows, with the schema of ``df``.

    Give one of ``k``, ``total`` and ``balance``. ``seed``, ``weight``, ``id`` and ``replace`` are
    as in :func:`reservoir_sample`. A string is a column's name, whatever its characters.

    :param k: rows for each group: a number, or a column with one value in each group
    :param by: the columns that make a group
    :param total: rows in all, which groups share as ``allocate`` says (default: proportional)
    :param balance: for each group, as many rows as the smallest has
    :param split: names and shares. The result is then a dict of disjoint parts, and unless there
        is an ``id`` the sample is drawn at once and kept on the executors.
    """
    size, rows = _size(k, total, allocate, balance)
    if split is not None and not split:
        raise ValueError("split needs at least one name and share")
    spark = df.sparkSession
    require(spark)

    keys = _as_list(by)
    extras = [*keys, weight, id, cast("Column | str", k) if size == "COLUMN" else None]
    extended = df.select("*", *(_column(df, extra) for extra in extras if extra is not None))
    view = f"reservoir_{uuid.uuid4().hex}"
    _by_position(extended).createTempView(view)
    fixed_seed = secrets.randbits(63) if seed is None else operator.index(seed)
    spec = [view, size, rows, len(keys), fixed_seed, weight is not None, id is not None]
    spec.append(flag("replace", replace))
    spec += [part for name, share in (split or {}).items() for part in (name, float(share))]
    arguments = {f"a{i}": str(value) for i, value in enumerate(spec)}
    markers = ", ".join(f":{name}" for name in arguments)
    try:
        drawn = spark.sql(f"SELECT * FROM reservoir_internal_rows({markers})", args=arguments)
    except AnalysisException as bad:
        # Programs catch a bad request as either kind.
        if "sample: " in str(bad):
            bad.__class__ = type("AnalysisException", (type(bad), IllegalArgumentException), {})
        raise
    finally:
        if not is_connect(spark):  # Connect looks the view up again for each action.
            spark.catalog.dropTempView(view)

    if split is None:
        return drawn.toDF(*df.columns)
    if id is None:
        drawn = _materialized(drawn)
    return {
        name: drawn.where(F.col("split") == name).drop("split").toDF(*df.columns) for name in split
    }


def _size(k: object, total: int | None, allocate: str | None, balance: bool) -> tuple[str, int]:
    if (k is not None) + (total is not None) + flag("balance", balance) != 1:
        raise ValueError("give exactly one of k, total and balance")
    if allocate is not None and (total is None or allocate not in ("proportional", "equal")):
        raise ValueError(f"allocate goes with total, and is proportional or equal: {allocate!r}")
    if total is not None:
        return (allocate or "proportional").upper(), operator.index(total)
    if balance:
        return "BALANCED", 0
    if isinstance(k, str) or type(k).__name__ == "Column":
        return "COLUMN", 0
    if isinstance(k, bool) or not isinstance(k, SupportsIndex):
        raise TypeError(f"k must be an integer or a column, but got {k!r}")
    return "CONSTANT", operator.index(k)


def _as_list(by: Column | str | Sequence[Column | str] | None) -> list[Column | str]:
    if isinstance(by, Sequence) and not isinstance(by, str):
        return list(by)
    return [] if by is None else [by]


def _column(df: DataFrame, column: Column | str) -> Column:
    if not isinstance(column, str):
        return column
    is_name = column.lower() in (name.lower() for name in df.columns)
    return F.col("`" + column.replace("`", "``") + "`" if is_name else column)


def _by_position(df: DataFrame) -> DataFrame:
    return df.toDF(*(f"c{i}" for i in range(len(df.columns))))


def _materialized(df: DataFrame) -> DataFrame:
    """Runs a sample once, as a second read could give its input in another order."""
    try:
        return df.localCheckpoint()
    except NotImplementedError:  # Spark Connect 3.5
        df.persist().count()
        return df
