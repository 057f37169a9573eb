"""The reservoir command as a process, through spark-submit."""

import os
import signal
import subprocess
import time

from processes import COMMAND, run


def test_other_scripts_and_brackets_under_an_ascii_locale(tmp_path):
    folder = tmp_path / "Данные [1] 表"
    folder.mkdir()
    (folder / "größe.csv").write_text("имя\n李\n", "utf-8")
    done = run(COMMAND, "sample", folder, "-k", 1, "--by", "ИМЯ", env={"LC_ALL": "C"}, cwd=tmp_path)
    assert done.stdout == "имя\n李\n"
    assert " INFO " not in done.stderr
    assert [entry.name for entry in tmp_path.iterdir()] == [folder.name]


def test_wrong_usage_is_status_2():
    assert "exactly one of -k" in run(COMMAND, "sample", "x", status=2).stderr


def test_a_killed_run_leaves_the_old_output(tmp_path):
    old = tmp_path / "out.csv"
    old.write_text("old")
    query = "SELECT id FROM range(5000000)"
    command = [COMMAND, "sql", query, "--output", old, "--overwrite"]
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True) as job:
        while not any(tmp_path.glob(".reservoir-new-*")):
            assert job.poll() is None
            time.sleep(0.01)
        os.killpg(job.pid, signal.SIGKILL)
    assert old.read_text() == "old"
