"""Stable splits, budgets and mixes beside peers that are not ours, and Python's own spellings."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import spark_reservoir as sr
from processes import CHECKOUT
from pyspark.sql import functions as F
from sklearn.model_selection import GroupKFold


@pytest.fixture
def table(spark):
    return spark.range(0, 400, 1, 2).selectExpr(
        "id", "CASE WHEN id < 300 THEN 'a' WHEN id < 390 THEN 'b' END AS g", "id % 2 AS h"
    )


@pytest.fixture(scope="module")
def flown(spark, flights):
    rows = spark.read.csv(str(flights), header=True, nullValue="NA").where("tailnum IS NOT NULL")
    return rows.selectExpr("tailnum", "carrier", "int(month)", "double(distance)").cache()


def counts(df):
    return Counter(row.g for row in df.collect())


def test_the_manuals_stable_function_gives_the_same_parts(spark):
    page = (CHECKOUT / "docs/algorithms.md").read_text("utf-8")
    plain = {}
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1], plain)
    shares = {"train": 0.7, "val": 0.1, "test": 0.2}
    numbers = [*range(-99, 99), 2**63 - 1, -(2**63)]
    texts = [*(f"é{n}" * (n % 9) for n in range(200)), "07", "-0", "12", "-3", "9" * 19, "8" * 8]
    for kind, units in ("long", numbers), ("string", texts):
        rows = spark.createDataFrame([(unit,) for unit in units], f"u {kind}")
        drawn = sr.sample(
            rows, unit="u", stable=True, seed=-5, fraction=0.6, split=shares, split_column="part"
        )
        expected = {unit: plain["stable_part"](-5, unit, shares, 0.6) for unit in units}
        assert dict(drawn.collect()) == {unit: part for unit, part in expected.items() if part}


def test_no_aircraft_changes_its_part_between_january_and_the_year(flown):
    def parts(rows):
        shares = {"train": 0.9, "test": 0.1}
        split = sr.sample(rows, unit="tailnum", stable=True, seed=7, split=shares, split_column="s")
        return set(split.select("tailnum", "s").distinct().collect())

    january, year = parts(flown.where("month = 1")), parts(flown)
    assert january < year
    assert len(year) == len({row.tailnum for row in year}) > 4000


def test_folds_of_skewed_units_are_as_even_as_scikit_learns(spark):
    users = np.repeat(np.arange(1, 301), 3000 // np.arange(1, 301))
    theirs = [len(test) for _, test in GroupKFold(5).split(users, groups=users)]
    rows = spark.createDataFrame(pd.DataFrame({"user": users}))
    for seed in range(2):
        fifths = dict.fromkeys("abcde", 1)
        folds = sr.sample(rows, unit="user", measure=1, split=fifths, split_column="f", seed=seed)
        ours = [row["count"] for row in folds.groupBy("f").count().collect()]
        assert len(ours) == 5
        assert np.ptp(ours) <= np.ptp(theirs) + 0.01 * len(users)


def test_neymans_allocation_has_the_textbooks_sizes_and_less_variance(flown):
    strata = flown.select("carrier", "distance").toPandas().groupby("carrier").distance
    n, spread = strata.size(), strata.std(ddof=0)

    def sizes(**choices):
        drawn = sr.sample(flown, total=2000, by="carrier", **choices).groupBy("carrier").count()
        return pd.Series(dict(drawn.collect())).reindex(n.index, fill_value=0)

    def variance(k):
        return (n**2 * strata.var() * (1 / k - 1 / n)).sum()

    neyman = F.count("*") * F.stddev_pop("distance")
    assert (abs(sizes(share=neyman) - 2000 * n * spread / (n * spread).sum()) < 1).all()
    assert variance(sizes(share=neyman, at_least=2)) < 0.9 * variance(sizes(at_least=2))


def test_dicts_give_each_group_its_value(table):
    assert counts(sr.sample(table, {"a": 3, "b": np.int64(2), None: 1}, "g")) == {
        "a": 3,
        "b": 2,
        None: 1,
    }
    rates = {"a": 0.1, "b": 1, None: 0}
    assert counts(sr.sample(table, fraction=rates, by="g")) == {"a": 30, "b": 90}
    mix = {(g, h): 1 + 2 * h for g in ("a", "b", None) for h in (0, 1)}
    drawn = sr.sample(table, total=12, share=mix, by=["g", table.h])
    assert Counter(row.h for row in drawn.select(table.h).collect()) == {0: 3, 1: 9}
    with pytest.raises(Exception, match="k has no value for the group NULL"):
        sr.sample(table, {"a": 1, "b": 1}, "g").collect()


def test_a_share_is_a_column_or_text_of_keys_and_aggregates(table):
    text = "IF(g = 'a', 0, count(*))"
    for share in text, F.expr(text):
        assert counts(sr.sample(table, total=20, by="g", share=share)) == {"b": 18, None: 2}


def test_a_list_of_columns_is_one_id(table):
    assert sr.sample(table, 99, id=["g", "h"]).count() == 6
    assert sr.__version__


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda df: sr.sample(df, split=(0.8, 0.2)), "split={'train': 0.8, 'test': 0.2}"),
        (lambda df: sr.sample(df, 0.1), "pass fraction=0.1"),
        (lambda df: sr.sample(df.groupBy("g"), 1), "by='column'"),
        (lambda df: sr.sample(df.toPandas(), 1), "spark.createDataFrame(df)"),
        (lambda df: sr.sample(df, {"a": 1}, ["g", "h"]), "a tuple of 2"),
        (lambda df: sr.sample(df, 1, "h", unit="g").count(), "max(h) over (partition by g)"),
        (lambda df: sr.sample(df, 1, weight=df.id - 1).count(), "but got -1.0"),
    ],
)
def test_errors_say_what_to_write(table, call, message):
    with pytest.raises(Exception, match=re.escape(message)) as error:
        call(table)
    if not table.sparkSession.version.startswith("3."):
        assert error.type.__name__ != "Py4JJavaError"
