"""The manual's reference pages against the program."""

import re
import subprocess

from support import BUILD, REPOSITORY


def test_the_settings_reference_is_current():
    printed = subprocess.run([BUILD / "tandem", "--help-settings"], capture_output=True, text=True,
                             check=True).stdout
    assert (REPOSITORY / "docs/configuration.md").read_text().endswith(printed)


def test_every_counter_is_described(lab):
    counters = (REPOSITORY / "docs/counters.md").read_text()
    assert set(re.findall(r"^\| `(\w+)` \|", counters, re.M)) == set(lab.start().stats())


def test_the_example_application_is_under_60_lines():
    page = (REPOSITORY / "docs/writing-applications.md").read_text()
    example = re.findall(r"^```c\n(.*?)^```$", page, re.M | re.S)[0]
    assert "struct app_type" in example
    assert len(example.splitlines()) < 60


def test_each_manual_page_has_the_help_of_its_program():
    for page, text in {"tandem.8": "doctor", "tandem.cfg.5": "dataplane.worker_cpus",
                       "tandemctl.1": "trace watch", "tandem-bind-nic.8": "default route"}.items():
        assert text in (BUILD / "packaging" / page).read_text()
