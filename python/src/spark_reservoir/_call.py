"""Spells a row sample as a function in a DataFrame's last column, which the JVM resolves."""

from __future__ import annotations

import functools
import numbers
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyspark.errors import AnalysisException, IllegalArgumentException
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from ._session import is_connect

_CALL = "_reservoir_call"


@dataclass
class Drawn:
    """Sampled rows, whose last column has what the sampler adds."""

    rows: DataFrame

    def only(self, part: str) -> Drawn:
        return Drawn(self.rows.where(F.col(_CALL)["_part"] == part))

    def named(self, probability: str | None, part: str | None) -> DataFrame:
        added = {"_probability": probability, "_part": part}
        columns = (F.col(_CALL)[mark].alias(name) for mark, name in added.items() if name)
        return self.rows.select("*", *columns).drop(_CALL)


class Call:
    """Gathers the user's expressions in the last column, and then calls the sampler there."""

    def __init__(self, df: DataFrame, by: Any) -> None:
        self._df = df
        self._fields: list[Column] = [F.lit(0).alias("none")]
        self._keys = self._listed(by)
        self._shares: DataFrame | None = None

    def columns(self, name: str, given: Any) -> Column | None:
        """Returns a struct of a column, or of several."""
        columns = self._listed(given)
        if not columns:
            return None
        self._fields.append(F.struct(*columns).alias(name))
        return F.col(_CALL)[name]

    def number(self, name: str, given: Any) -> Column | None:
        """Takes one column. A number, also as text that names no column, holds for each row."""
        if isinstance(given, str) and given.isdigit() and given not in self._df.columns:
            given = int(given)
        if isinstance(given, numbers.Real):
            given = F.lit(_plain(given))
        if given is not None and not (is_column(given) or isinstance(given, str)):
            raise TypeError(f"{name} must be one column, but got {given!r}")
        return self.columns(name, given)

    def for_groups(self, name: str, given: Any) -> Column | None:
        """Takes a column, or a dict by the groups' keys."""
        return self.columns(name, self._looked_up(name, given) if _is_dict(given) else given)

    def share(self, given: Any) -> str | None:
        """Returns a word that stands for the groups' shares, which travel beside the input."""
        if given is None:
            return None
        if isinstance(given, str):
            given = self._column(given) if given in self._df.columns else F.expr(given)
        share = F.max(self._looked_up("share", given)) if _is_dict(given) else given
        self._shares = self._df.groupBy(*self._keys).agg(share.alias("_reservoir_share"))
        return "beside"

    def rows(self, **choices: Any) -> Drawn:
        choices["by"] = self.columns("by", self._keys)
        given = {name: value for name, value in choices.items() if value is not None}
        arguments = (_value(part) for pair in given.items() for part in pair)
        spark = self._df.sparkSession
        try:
            held = self._df.select("*", F.struct(*self._fields).alias(_CALL))
            if self._shares is not None:
                held = held.join(self._shares, F.lit(False), "left_anti")
            drawn = held.withColumn(_CALL, F.call_function("_reservoir_rows", *arguments))
            if is_connect(spark):
                drawn.schema  # noqa: B018  A bad request fails here, as on a classic session.
                return Drawn(drawn)
            jvm: Any = spark._jvm
            resolved = jvm.io.reservoir.spark.internal.rows.RowCall.resolve(drawn._jdf)
            return Drawn(DataFrame(resolved, spark))
        except AnalysisException as bad:
            if "reservoir_rows: " in str(bad):  # Programs catch a bad request as any of these.
                kinds = (type(bad), IllegalArgumentException, ValueError)
                raise _as_all_of(kinds, bad) from None
            raise

    def _looked_up(self, name: str, values: Mapping[Any, Any]) -> Column:
        if not self._keys or not values:
            raise ValueError(f"a dict for {name} needs by, and a value for each group's key")
        found: Any = F
        for key, value in values.items():
            parts = key if isinstance(key, tuple) else (key,)
            if len(parts) != len(self._keys):
                raise ValueError(
                    f"each key of {name} must be a tuple of {len(self._keys)}, one for each "
                    f"column of by, but one is {key!r}"
                )
            same = (own.eqNullSafe(F.lit(_plain(p))) for own, p in zip(self._keys, parts))
            found = found.when(functools.reduce(operator.and_, same), _plain(value))
        shown = (F.coalesce(key.cast("string"), F.lit("NULL")) for key in self._keys)
        lacking = F.concat(F.lit(f"{name} has no value for the group "), F.concat_ws(", ", *shown))
        column: Column = found.otherwise(F.raise_error(lacking))
        return column.alias(name) if name != "share" else column

    def _listed(self, given: Any) -> list[Column]:
        several = isinstance(given, Sequence) and not isinstance(given, str)
        return [] if given is None else list(map(self._column, given if several else [given]))

    def _column(self, column: Column | str) -> Column:
        if not isinstance(column, str):
            return column
        is_name = column.lower() in (name.lower() for name in self._df.columns)
        return F.col("`" + column.replace("`", "``") + "`" if is_name else column)


def is_column(given: object) -> bool:
    return type(given).__name__ == "Column"


def _is_dict(given: object) -> bool:
    return isinstance(given, Mapping)


def _plain(value: Any) -> Any:
    """Takes NumPy's scalars, which the dicts of pandas have."""
    return value.item() if type(value).__module__ == "numpy" else value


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
