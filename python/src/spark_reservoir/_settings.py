"""Reads what spark-submit will set, before its JVM has started."""

from __future__ import annotations

import os
import re
import shlex
from pathlib import Path

import pyspark

from ._install import spark_home


def outside_setting(key: str) -> str:
    """Returns what spark-submit or its properties files set, which a builder would override."""
    if "PYSPARK_GATEWAY_PORT" in os.environ:  # Under spark-submit, whose JVM has all settings.
        pyspark.SparkContext._ensure_initialized()
        return pyspark.SparkConf().get(key, "")
    options = _submit_options()
    flags = dict(options)
    folder = Path(os.environ.get("SPARK_CONF_DIR") or (spark_home() or Path()) / "conf")
    # From the weakest source to the strongest. Within each, the last value holds.
    settings: dict[str, str] = {}
    if "--properties-file" not in flags or "--load-spark-defaults" in flags:
        settings |= _properties(folder / "spark-defaults.conf")
    for wanted in ("--properties-file", "--extra-properties-file"):
        files = [value for flag, value in options if flag == wanted]
        for file in files[-1:] if wanted == "--properties-file" else files:
            settings |= _properties(Path(file))
    for flag, value in options:
        if flag in ("--conf", "-c"):
            name, _, setting = value.partition("=")
            settings[name] = setting
    if "--jars" in flags:
        settings["spark.jars"] = flags["--jars"]
    return settings.get(key, "")


def _submit_options() -> list[tuple[str, str]]:
    """Returns each word of PYSPARK_SUBMIT_ARGS with the next, where --flag=value is two words."""
    words: list[str] = []
    for word in shlex.split(os.environ.get("PYSPARK_SUBMIT_ARGS", "")):
        words += word.split("=", 1) if word.startswith("--") else [word]
    return list(zip(words, [*words[1:], ""]))


def _properties(file: Path) -> dict[str, str]:
    text = re.sub(r"\\\n\s*", "", file.read_text("utf-8")) if file.is_file() else ""
    pairs = re.findall(r"(?m)^[ \t]*([^#!\s=:][^\s=:]*)[ \t]*[=:]?(.*)$", text)
    return {name: re.sub(r"\\(.)", r"\1", value).strip() for name, value in pairs}
