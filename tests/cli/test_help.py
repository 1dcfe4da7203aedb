"""A command's help shows its common options first, and loses none."""

import re

import click
import pytest

from sublce import cli


def flags_by_heading(shown):
    sections = re.findall(r"^(\w[\w -]*):\n((?:  .*\n)+)", shown, re.M)
    return {name: re.findall(r"^  (?:-\w, )?(-[\w-]+)", body, re.M) for name, body in sections}


@pytest.mark.parametrize("name", cli.command.commands)
def test_each_option_is_shown_once_and_few_come_first(name, run):
    sections = flags_by_heading(run(name, "--help").out)
    shown = [flag for flags in sections.values() for flag in flags]
    options = [each for each in cli.command.commands[name].params if isinstance(each, click.Option)]
    listed = [option for option in options if not option.hidden]
    assert len(shown) == len(set(shown)) == len(listed) + 1  # and --help
    assert all(set(option.opts) & set(shown) for option in listed)
    assert next(iter(sections)) == "Options" and len(sections["Options"]) <= 12
    assert all(set(each.opts) & set(sections["Options"]) for each in listed if each.required)


def test_the_options_of_dedup_are_grouped_by_use(run):
    sections = flags_by_heading(run("dedup", "--help").out)
    assert sections["Options"][:3] == ["--min-length", "--output", "--field"]
    assert {"--max-bytes", "--against-index", "--output-format"} <= set(sections["More options"])
    assert "--encoding" in sections["Reading the input"]
    assert "--against-encoding" in sections["Reading --against"]
    assert sections["Threads and clusters"] == ["--threads", "--scheduler", "--work-dir"]
