"""The manual's examples for cron and Airflow do what it says."""

import re
import subprocess
from datetime import date, timedelta
from pathlib import Path
from types import SimpleNamespace

import jinja2
import pytest

PAGE = (Path(__file__).parents[1] / "docs" / "operations.md").read_text()


@pytest.mark.parametrize(("kind", "ending"), [("scheduled", "--fail-on-stale"), ("backfill", "--as-of 2026-03-01")])
def test_only_an_airflow_backfill_gives_up_the_mornings_snapshot(kind, ending):
    example = re.search(r"```python\n(?:from airflow[^\n]*\n)+(.*?)```", PAGE, re.DOTALL)[1]
    command = eval(example, {"BashOperator": dict, "SmtpNotifier": dict})["bash_command"]
    macros = SimpleNamespace(ds_add=lambda day, days: date.fromisoformat(day) + timedelta(days))
    context = {"dag_run": SimpleNamespace(run_type=kind), "ds": "2026-03-02", "macros": macros}
    assert jinja2.Template(command).render(context).endswith(ending)


@pytest.mark.parametrize("status", [0, 4])
def test_cron_has_something_to_mail_only_if_the_status_is_not_0(status, tmp_path):
    line = re.search(r"^30 4 \* \* \* (.*)", PAGE, re.MULTILINE)[1].replace("$HOME", str(tmp_path))
    assert "--fail-on-stale" in line
    job = f'job() {{ echo "The feed is stale"; return {status}; }}; ' + re.sub(r"^\S+", "job", line)
    mailed = subprocess.check_output(["sh", "-c", job], text=True)
    assert mailed == ("seat-monitor ended with status 4\nThe feed is stale\n" if status else "")


def test_every_link_of_the_manual_leads_somewhere():
    root = Path(__file__).parents[1]
    for page in [root / "README.md", *(root / "docs").rglob("*.md")]:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
            anchors = [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
            assert target.exists() and (not anchor or anchor in anchors), (page.name, name, anchor)
