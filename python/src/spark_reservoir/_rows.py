"""The row sampler. It runs in the JVM, reached through a function in a column."""

from __future__ import annotations

import operator
import secrets
from collections.abc import Mapping, Sequence
from typing import Any, Literal, SupportsIndex, Union, overload

from pyspark.errors import AnalysisException, IllegalArgumentException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from ._functions import flag
from ._session import is_connect, require

Columns = Union["Column", str, Sequence[Union["Column", str]]]
_CALL = "_reservoir_call"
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
    :param split: names and shares. The result is then a dict of disjoint parts.
    :param rest: the name of one more part, with the rows that were not drawn
    :param split_column: gives one DataFrame, with each row's part in a column of this name
    :param probability: adds a column of this name, for which sums of x / probability are unbiased
    :param order: a shuffle, or the order of the input
    """
    require(df.sparkSession)
    has_parts = split is not None or rest is not None
    in_parts = has_parts and split_column is None
    call = _Call(df)
    drawn = call.rows(
        k=call.columns(k) if _is_column(k) else _integer("k", k),
        by=call.columns(by),
        total=_integer("total", total),
        allocate=allocate,
        balance=flag("balance", balance),
        fraction=None if fraction is None else float(fraction),
        at_least=_integer("at_least", at_least),
        at_most=_integer("at_most", at_most),
        unit=call.columns(unit),
        # Connect analyses the query anew for each action.
        seed=secrets.randbits(63) if seed is None else operator.index(seed),
        weight=call.columns(weight),
        id=call.columns(id),
        replace=flag("replace", replace),
        split=split,
        rest=rest,
        split_column=_PART if in_parts else split_column,
        probability=probability,
        order=order,
        in_parts=in_parts,
    )
    part = F.col(_CALL)["_part"]
    added = [(probability, F.col(_CALL)["_probability"]), (split_column, part)]
    drawn = drawn.select("*", *(column.alias(name) for name, column in added if name is not None))
    if not in_parts:
        return drawn.drop(_CALL)
    names = [*(split or ["sample"]), *([] if rest is None else [rest])]
    return {name: drawn.where(part == str(name)).drop(_CALL) for name in names}


class _Call:
    """A call of the sampler, as a last column. That first holds the user's own expressions."""

    def __init__(self, df: DataFrame) -> None:
        self._df = df
        self._fields: list[Column] = [F.lit(0).alias("none")]

    def columns(self, given: Any) -> Column | None:
        """Returns a struct of a column, or of several."""
        several = isinstance(given, Sequence) and not isinstance(given, str)
        columns = [] if given is None else list(map(self._column, given if several else [given]))
        if not columns:
            return None
        name = f"field{len(self._fields)}"
        self._fields.append(F.struct(*columns).alias(name))
        return F.col(_CALL)[name]

    def rows(self, **choices: Any) -> DataFrame:
        """Returns the sampled rows, whose last column has what the sampler adds."""
        given = {name: value for name, value in choices.items() if value is not None}
        arguments = (_value(part) for pair in given.items() for part in pair)
        spark = self._df.sparkSession
        try:
            held = self._df.select("*", F.struct(*self._fields).alias(_CALL))
            drawn = held.withColumn(_CALL, F.call_function("_reservoir_rows", *arguments))
            if is_connect(spark):
                drawn.schema  # noqa: B018  A bad request fails here, as on a classic session.
                return drawn
            jvm: Any = spark._jvm
            resolved = jvm.io.reservoir.spark.internal.rows.RowCall.resolve(drawn._jdf)
            return DataFrame(resolved, spark)
        except AnalysisException as bad:
            if "reservoir_rows: " in str(bad):  # Programs catch a bad request as any of these.
                kinds = (type(bad), IllegalArgumentException, ValueError)
                raise _as_all_of(kinds, bad) from None
            raise

    def _column(self, column: Column | str) -> Column:
        if not isinstance(column, str):
            return column
        is_name = column.lower() in (name.lower() for name in self._df.columns)
        return F.col("`" + column.replace("`", "``") + "`" if is_name else column)


def _value(given: Any) -> Column:
    if isinstance(given, Mapping):
        pairs = (part for name, share in given.items() for part in (str(name), float(share)))
        return F.create_map(*map(F.lit, pairs))
    return F.lit(given)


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
