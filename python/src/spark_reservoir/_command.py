"""The reservoir command: the jar's own, run through spark-submit."""

import locale
import os
import sys

from ._install import jar, spark_home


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
    environment = {**os.environ, "SPARK_HOME": str(home)}
    # Java reads arguments and file names in the locale's encoding, and garbles them under ASCII.
    if locale.setlocale(locale.LC_CTYPE) in ("C", "POSIX"):
        environment["LC_ALL"] = "C.UTF-8"
    submit = str(home / "bin" / "spark-submit")
    os.execve(submit, [submit, str(application), *sys.argv[1:]], environment)
