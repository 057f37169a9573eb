"""The Python, Scala and command-line examples of the docs run as they stand."""

import re
import sys

import pytest
from processes import CHECKOUT, JAR, SPARK_HOME, run


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (CHECKOUT / page).read_text("utf-8"), re.S)
    assert found
    return found


@pytest.fixture
def folder(tmp_path):
    for name in "examples", "scripts":
        (tmp_path / name).symlink_to(CHECKOUT / name)
    return tmp_path


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_python(page, folder):
    done = run(sys.executable, "-c", "\n".join(blocks(page, "python")), cwd=folder)
    assert "+--" in done.stdout


def test_the_four_spellings_page(folder):
    setup = blocks("docs/python.md", "python")[0]
    done = run(sys.executable, "-c", setup + blocks("docs/rows.md", "python")[0], cwd=folder)
    assert "+--" in done.stdout


def test_readme_shows_the_real_output(folder):
    command, shown = blocks("README.md", "console")[0].split('"\n', 1)
    done = run("bash", "-c", command.removeprefix("$ ") + '"', cwd=folder, env={"SPARK_HOME": ""})
    assert re.findall(r"\w+", done.stdout) == re.findall(r"\w+", shown)
    assert all(line.startswith("Fetching") for line in done.stderr.splitlines())


def test_scala(folder):
    source = "\n".join(blocks("docs/java-and-scala.md", "scala"))
    shell = SPARK_HOME / "bin/spark-shell"
    done = run(shell, "--jars", JAR, input=source, cwd=folder)
    assert "error" not in done.stdout
    assert "Exception" not in done.stdout
    assert "+--" in done.stdout
