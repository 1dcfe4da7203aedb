"""The options in a command's help: the common ones first, and then the rest by their use."""

import dataclasses

import click

from sublce.cli.inputs.options import Building
from sublce.cli.inputs.reading import Reading

# For the commands that have too many options to take in at once. For the others, the common options
# are those that they do not share.
_COMMON = {
    "dedup": "--min-length --output --field --action --max-share --against --report",
    "contamination": "--items --output --field --words --report",
    "build": "--output --finder --backward --method --tau --max-bytes",
    "query": "--pairs --index --limit --backward",
    "search": "--mismatches --indels --patterns --both-strands --show-match --output-format",
}
_READING = {field.name for field in dataclasses.fields(Reading)}
_BUILDING = {field.name for field in dataclasses.fields(Building)}
_RUNNING = {"threads", "scheduler", "work_dir"}


def _shared_heading(name: str, names: set[str]) -> str | None:
    """The heading of an option that many commands have. `names` are all those of its command."""
    side, _, rest = name.partition("_")
    if name in _READING:
        return "Reading the input"
    if rest in _READING and f"{side}_dtype" in names:
        return f"Reading --{side}"
    if name in _BUILDING and names >= _BUILDING:
        return "Building the index"
    return "Threads and clusters" if name in _RUNNING else None


def format_options(
    command: click.Command, context: click.Context, formatter: click.HelpFormatter
) -> None:
    options = [each for each in command.get_params(context) if isinstance(each, click.Option)]
    names = {str(option.name) for option in options}
    common = _COMMON.get(str(command.name), "").split()
    by_flag = {flag: option for option in options for flag in option.opts}
    sections = {"Options": [by_flag[flag] for flag in common], "More options": []}
    own_heading = "More options" if common else "Options"
    for option in options:
        if option not in sections["Options"]:
            heading = _shared_heading(str(option.name), names) or own_heading
            sections.setdefault(heading, []).append(option)
    for heading, members in sections.items():
        if rows := [row for option in members if (row := option.get_help_record(context))]:
            with formatter.section(heading):
                formatter.write_dl(rows)


def with_help_for_genomes(command: click.Command) -> click.Command:
    """The options for reading corpora still work, but its help leaves them out."""
    unlisted = _READING - {"format", "max_expansion"}
    for option in command.params:
        if isinstance(option, click.Option) and option.name in unlisted:
            option.hidden = True
    command.epilog = "It reads corpora and tokens too, with the options of `sublce pack --help`."
    return command
