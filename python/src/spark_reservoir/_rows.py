"""The row sampler. It runs in the JVM."""

from __future__ import annotations

import re
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, Literal, SupportsFloat, SupportsIndex, Union, overload

from pyspark.sql import Column, DataFrame

from ._call import Call, is_column
from ._functions import flag
from ._session import require

Columns = Union["Column", str, Sequence[Union["Column", str]]]
ForGroups = Union["Column", str, Mapping[Any, float]]


@overload
def sample(
    df: DataFrame,
    k: ForGroups | int | None = None,
    by: Columns | None = None,
    *,
    split: None = None,
    rest: None = None,
    **others: Any,
) -> DataFrame: ...


@overload
def sample(
    df: DataFrame,
    k: ForGroups | int | None = None,
    by: Columns | None = None,
    *,
    split_column: str,
    **others: Any,
) -> DataFrame: ...


@overload
def sample(
    df: DataFrame,
    k: ForGroups | int | None = None,
    by: Columns | None = None,
    *,
    split_column: None = None,
    **others: Any,
) -> dict[str, DataFrame]: ...


def sample(  # type: ignore[misc]  # The overloads tell only the kind of result.
    df: DataFrame,
    k: ForGroups | int | None = None,
    by: Columns | None = None,
    *,
    total: int | None = None,
    allocate: Literal["proportional", "equal"] | None = None,
    balance: bool = False,
    seed: int | None = None,
    weight: Column | str | None = None,
    id: Columns | None = None,
    replace: bool = False,
    split: Mapping[str, float] | None = None,
    fraction: ForGroups | float | None = None,
    at_least: int | None = None,
    at_most: int | None = None,
    unit: Columns | None = None,
    rest: str | None = None,
    split_column: str | None = None,
    probability: str | None = None,
    order: Literal["random", "input"] | None = None,
    share: ForGroups | None = None,
    measure: Column | str | int | None = None,
    upsample: bool = False,
    stable: bool = False,
    part_at_least: int | None = None,
) -> DataFrame | dict[str, DataFrame]:
    """Returns an exact number of random rows, with the schema of ``df``.

    Give one of ``k``, ``total``, ``fraction`` and ``balance``; with ``split`` or ``order``, none
    means every row. ``seed``, ``weight``, ``id`` and ``replace`` are as in
    :func:`reservoir_sample`. A string is a column's name, whatever its characters. ``k``,
    ``fraction`` and ``share`` also take a dict from each group's key, or tuple of keys, to its
    value.

    :param k: rows for each group: a number, or a column with one value in each group
    :param by: the columns that make a group
    :param total: rows in all, which groups share as ``allocate`` says (default: proportional)
    :param balance: for each group, as many rows as the smallest has
    :param fraction: a share of each group and of the whole, which is every row's chance
    :param at_least: with ``at_most``, bounds for each group, for ``fraction`` and ``total``
    :param unit: the columns of a unit, such as a patient. Units are then counted and drawn whole.
    :param split: names and shares. The result is then a dict of disjoint parts.
    :param rest: the name of one more part, with the rows that were not drawn
    :param split_column: gives one DataFrame, with each row's part in a column of this name
    :param probability: adds a column of this name, for which sums of x / probability are unbiased
    :param order: a shuffle, or the order of the input
    :param share: how groups share ``total``: a column or SQL text of their keys and aggregates
    :param measure: each row's amount, such as its tokens. Sizes, bounds and shares count amounts.
    :param upsample: lets a size pass its group's, by repeating the rows
    :param stable: with ``seed`` and ``unit``, a unit's part depends on nothing else
    :param part_at_least: the least that each part of ``split`` gets of each group
    """
    _check_frame(df)
    require(df.sparkSession)
    if split is not None and not isinstance(split, Mapping):
        raise TypeError(
            f"split must be a dict, as in split={{'train': 0.8, 'test': 0.2}}, but got {split!r}"
        )
    if isinstance(k, float) and 0 < k < 1:
        raise TypeError(f"k must be an integer, but got {k}. For a share, pass fraction={k}")
    if isinstance(fraction, str) and re.fullmatch(r"[\d.]+(e-?\d+)?", fraction):
        fraction = float(fraction)
    if seed is None and not stable:
        seed = secrets.randbits(63)  # Connect analyses the query anew for each action.
    in_parts = (split is not None or rest is not None) and split_column is None
    call = Call(df, by)
    drawn = call.rows(
        k=call.for_groups("k", k) if _differs(k) else _integer("k", k),
        total=_integer("total", total),
        allocate=allocate,
        balance=flag("balance", balance),
        fraction=call.for_groups("fraction", fraction) if _differs(fraction) else _real(fraction),
        at_least=_integer("at_least", at_least),
        at_most=_integer("at_most", at_most),
        unit=call.columns("unit", unit),
        seed=_integer("seed", seed),
        weight=call.number("weight", weight),
        id=call.columns("id", id),
        replace=flag("replace", replace),
        split=split,
        rest=rest,
        split_column="_reservoir_part" if in_parts else split_column,
        probability=probability,
        order=order,
        share=call.share(share),
        measure=call.number("measure", measure),
        upsample=flag("upsample", upsample),
        stable=flag("stable", stable),
        part_at_least=_integer("part_at_least", part_at_least),
        in_parts=in_parts,
    )
    if not in_parts:
        return drawn.named(probability, split_column)
    names = [*(split or ["sample"]), *([] if rest is None else [rest])]
    return {name: drawn.only(str(name)).named(probability, None) for name in names}


def _check_frame(df: object) -> None:
    kind = type(df)
    if kind.__name__ == "GroupedData":
        raise TypeError(
            "sample groups by itself: write sample(df, k, by='column'), without groupBy"
        )
    if kind.__module__.startswith("pyspark.pandas"):
        raise TypeError("sample takes a Spark SQL DataFrame: pass df.to_spark()")
    if not hasattr(kind, "sparkSession"):
        raise TypeError(
            f"sample takes a Spark DataFrame, but got {kind.__module__}.{kind.__name__}. "
            "For one from pandas, pass spark.createDataFrame(df)"
        )


def _differs(given: object) -> bool:
    return is_column(given) or isinstance(given, (str, Mapping))


def _integer(name: str, given: object) -> int | None:
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, SupportsIndex):
        raise TypeError(f"{name} must be an integer, but got {given!r}")
    return given.__index__()


def _real(given: object) -> float | None:
    if given is not None and not isinstance(given, SupportsFloat):
        raise TypeError(f"fraction must be a number, a column or a dict, but got {given!r}")
    return None if given is None else float(given)
