"""The reservoir command: the jar's own, run through spark-submit."""

from __future__ import annotations

import locale
import os
import sys

from ._install import jar, spark_home
from ._start import run


def main() -> None:
    home = spark_home()
    if home is None:
        sys.exit("reservoir: there is no Spark to run on. Install pyspark, or set SPARK_HOME")
    core = next((home / "jars").glob("spark-core_*.jar"), None)
    if core is None:
        sys.exit(f"reservoir: SPARK_HOME is {home}, which holds no Spark")
    try:
        application = jar(core.name.split("-")[2])
    except RuntimeError as unsupported:
        sys.exit(f"reservoir: {unsupported}")
    os.environ["SPARK_HOME"] = str(home)
    if _java_would_use_ascii():
        os.environ["LC_ALL"] = "C.UTF-8"
    for_spark, arguments = _divided(sys.argv[1:])
    run(core, for_spark, application, arguments)


def _java_would_use_ascii() -> bool:
    """Java would then garble arguments and file names. One missing part of a locale is enough."""
    try:
        locale.setlocale(locale.LC_ALL, "")
    except locale.Error:
        return True
    return locale.setlocale(locale.LC_CTYPE) in ("C", "POSIX")


def _divided(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Returns Spark's options, which come first, and the rest."""
    end = 0
    while end < len(arguments) and arguments[end].split("=")[0] in ("--conf", "--packages"):
        end += 1 if "=" in arguments[end] else 2
    if end > len(arguments):
        print(f"reservoir: {arguments[-1]} needs a value", file=sys.stderr)
        sys.exit(2)
    return arguments[:end], arguments[end:]
