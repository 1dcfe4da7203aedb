"""Advice to follow Click's own errors, which say what is wrong but not what to do."""

import click

# What a user may try because the library, or another tool, has that name.
_COMMAND_FOR = {
    "align": "distance --cigar",
    "clean": "dedup -o FOLDER",
    "duplicates": "dedup",
    "finder": "build --finder LENGTH",
    "index": "build",
    "lce": "query",
    "repeats": "mems FILE",
}


def _about(option: click.Option) -> str:
    choices = getattr(option.type, "choices", None)
    return f"{option.opts[-1]}: {option.help}" + (
        f" Give {' or '.join(choices)}." if choices else ""
    )


def _advice(error: click.UsageError, command: click.Command, given: list[str]) -> str | None:
    options = (each for each in command.params if isinstance(each, click.Option))
    by_flag = {flag: option for option in options for flag in option.opts}
    if isinstance(error, click.NoSuchOption) and error.option_name in ("-o", "--output"):
        return "Results go to stdout; to save them, add > FILE."
    if isinstance(error, click.BadOptionUsage) and error.option_name in by_flag:
        return _about(by_flag[error.option_name])
    if isinstance(error, click.MissingParameter) and isinstance(error.param, click.Option):
        return _about(error.param)
    if isinstance(error, click.BadParameter) and error.param and error.param.name == "format":
        printed = by_flag["--output-format"].type if "--output-format" in by_flag else None
        values = {each.removeprefix("--format=").lower() for each in given}
        if values & set(getattr(printed, "choices", ())):
            return "--format is that of the input; for the results, give --output-format."
    return None


def with_advice(error: click.UsageError, group: click.Group, given: list[str]) -> click.UsageError:
    """`given` is the whole command line, from the subcommand's name on."""
    name = given[0] if given else ""
    if name in group.commands:
        advice = _advice(error, group.commands[name], given)
    else:
        advice = f"Use 'sublce {_COMMAND_FOR[name]}'." if name in _COMMAND_FOR else None
    return click.UsageError(f"{error.format_message()}\n{advice}", error.ctx) if advice else error
