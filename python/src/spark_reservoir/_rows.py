"""The row sampler. It runs in the JVM, reached through reservoir_rows over a temporary view."""

from __future__ import annotations

import operator
import secrets
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Literal, SupportsIndex, Union, overload

from pyspark.errors import AnalysisException, IllegalArgumentException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from ._functions import flag
from ._session import is_connect, require

Columns = Union["Column", str, Sequence[Union["Column", str]]]
_PART = "_reservoir_part"


@overload
def sample(
    df: DataFrame,
    k: Column | str | int | None = None,
    by: Columns | None = None,
    *,
    split: None = None,
    rest: None = None,
    **others: Any,
) -> DataFrame: ...


@overload
def sample(
    df: DataFrame,
    k: Column | str | int | None = None,
    by: Columns | None = None,
    *,
    split_column: str,
    **others: Any,
) -> DataFrame: ...


@overload
def sample(
    df: DataFrame,
    k: Column | str | int | None = None,
    by: Columns | None = None,
    *,
    split_column: None = None,
    **others: Any,
) -> dict[str, DataFrame]: ...


def sample(  # type: ignore[misc]  # The overloads tell only the kind of result.
    df: DataFrame,
    k: Column | str | int | None = None,
    by: Columns | None = None,
    *,
    total: int | None = None,
    allocate: Literal["proportional", "equal"] | None = None,
    balance: bool = False,
    seed: int | None = None,
    weight: Column | str | None = None,
    id: Column | str | None = None,
    replace: bool = False,
    split: Mapping[str, float] | None = None,
    fraction: float | None = None,
    at_least: int | None = None,
    at_most: int | None = None,
    unit: Columns | None = None,
    rest: str | None = None,
    split_column: str | None = None,
    probability: str | None = None,
    order: Literal["random", "input"] | None = None,
) -> DataFrame | dict[str, DataFrame]:
    """Returns an exact number of random rows, with the schema of ``df``.

    Give one of ``k``, ``total``, ``fraction`` and ``balance``; with ``split`` or ``order``, none
    means every row. ``seed``, ``weight``, ``id`` and ``replace`` are as in
    :func:`reservoir_sample`. A string is a column's name, whatever its characters.

    :param k: rows for each group: a number, or a column with one value in each group
    :param by: the columns that make a group
    :param total: rows in all, which groups share as ``allocate`` says (default: proportional)
    :param balance: for each group, as many rows as the smallest has
    :param fraction: a share of each group and of the whole, which is every row's chance
    :param at_least: with ``at_most``, bounds for each group, for ``fraction`` and ``total``
    :param unit: the columns of a unit, such as a patient. Units are then counted and drawn whole.
    :param split: names and shares. The result is then a dict of disjoint parts, and without an
        ``id`` or a ``unit`` the sample is drawn at once and kept on the executors.
    :param rest: the name of one more part, with the rows that were not drawn
    :param split_column: gives one DataFrame, with each row's part in a column of this name
    :param probability: adds a column of this name, for which sums of x / probability are unbiased
    :param order: a shuffle, or the order of the input
    """
    require(df.sparkSession)
    table = _Table(df)
    in_parts = (split is not None or rest is not None) and split_column is None
    units = table.text(unit)
    drawn = table.rows(
        k=table.text(k) if _is_column(k) else _integer("k", k),
        by=table.text(by),
        total=_integer("total", total),
        allocate=allocate,
        balance=flag("balance", balance),
        fraction=None if fraction is None else float(fraction),
        at_least=_integer("at_least", at_least),
        at_most=_integer("at_most", at_most),
        unit=units,
        # Connect analyses the query anew for each action.
        seed=secrets.randbits(63) if seed is None else operator.index(seed),
        weight=table.text(weight),
        id=table.text(id),
        replace=flag("replace", replace),
        split=split,
        rest=rest,
        split_column=_PART if in_parts else split_column,
        probability=probability,
        order=order,
    )
    names = [*df.columns, *(name for name in (probability, split_column) if name is not None)]
    if not in_parts:
        return drawn.toDF(*names)
    if id is None and units is None:
        drawn = _materialized(drawn)
    parts = [*(split or ["sample"]), *([] if rest is None else [rest])]
    return {part: drawn.where(F.col(_PART) == str(part)).drop(_PART).toDF(*names) for part in parts}


class _Table:
    """A DataFrame, with a column added for each of the user's, since SQL takes those as text."""

    def __init__(self, df: DataFrame) -> None:
        self._df = df
        self._added: list[Column] = []

    def text(self, given: Any) -> str | None:
        if given is None:
            return None
        first = len(self._added)
        several = isinstance(given, Sequence) and not isinstance(given, str)
        self._added += map(self._column, given if several else [given])
        return ",".join(f"_reservoir_{i}" for i in range(first, len(self._added))) or None

    def rows(self, **choices: Any) -> DataFrame:
        """Calls reservoir_rows. Every value goes as a parameter."""
        spark, own = self._df.sparkSession, self._df.columns
        times = Counter(name.lower() for name in own)
        names = [name if times[name.lower()] == 1 else f"_twin_{i}" for i, name in enumerate(own)]
        names += (f"_reservoir_{i}" for i in range(len(self._added)))
        view = f"reservoir_{uuid.uuid4().hex}"
        self._df.select("*", *self._added).toDF(*names).createTempView(view)
        values: dict[str, Any] = {}

        def marker(value: Any) -> str:
            if isinstance(value, Mapping):
                pairs = (
                    part for name, share in value.items() for part in (str(name), float(share))
                )
                return f"map({', '.join(map(marker, pairs))})"
            values[f"a{len(values)}"] = value
            return f":a{len(values) - 1}"

        given = {name: value for name, value in choices.items() if value is not None}
        arguments = "".join(f", `{name}` => {marker(value)}" for name, value in given.items())
        call = f"reservoir_rows(TABLE({view}){arguments}, _width => {len(own)})"
        try:
            return spark.sql(f"SELECT * FROM {call}", args=values)
        except AnalysisException as bad:
            if "reservoir_rows: " in str(bad):  # Programs catch a bad request as any of these.
                kinds = (type(bad), IllegalArgumentException, ValueError)
                raise _as_all_of(kinds, bad) from None
            raise
        finally:
            if not is_connect(spark):  # Connect looks the view up again for each action.
                spark._jsparkSession.sessionState().catalog().dropTempView(view)

    def _column(self, column: Column | str) -> Column:
        if not isinstance(column, str):
            return column
        is_name = column.lower() in (name.lower() for name in self._df.columns)
        return F.col("`" + column.replace("`", "``") + "`" if is_name else column)


def _as_all_of(kinds: tuple[type, ...], error: Exception) -> Exception:
    both: Any = type(type(error).__name__, kinds, {})
    copy: Exception = both.__new__(both, *error.args)
    vars(copy).update(vars(error))
    return copy


def _is_column(given: object) -> bool:
    return isinstance(given, str) or type(given).__name__ == "Column"


def _integer(name: str, given: object) -> int | None:
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, SupportsIndex):
        raise TypeError(f"{name} must be an integer, but got {given!r}")
    return operator.index(given)


def _materialized(df: DataFrame) -> DataFrame:
    """Runs a sample once, as a second read could give its input in another order."""
    try:
        return df.localCheckpoint()
    except NotImplementedError:  # Spark Connect 3.5
        df.persist().count()
        return df
