"""`sublce info`."""

import json
from pathlib import Path
from typing import Any

import click

from sublce.cli.inputs.options import PATH


def description_of(path: Path) -> dict[str, Any]:
    from sublce.formats.packed import open_packed
    from sublce.index.saved import SavedIndex
    from sublce.jobs.loading import open_saved

    if (packed := open_packed(path)) is not None:
        return packed.summary()
    saved = open_saved(path)
    components = {name: array.nbytes for name, array in saved.arrays.items()}
    depth = {} if isinstance(saved, SavedIndex) else {"depth": saved.depth}
    return {**saved.summary, **depth, "nbytes": sum(components.values()), "components": components}


@click.command()
@click.argument("path", metavar="FILE", type=PATH)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def info(path: Path, as_json: bool) -> None:
    """Describe a saved index, finder or packed text, and its bytes by component.

    \b
    Example:
      sublce info book.lce --json
    """
    description = description_of(path)
    if as_json:
        click.echo(json.dumps(description, indent=2))
        return
    for name, value in description.items():
        for inner, cell in value.items() if isinstance(value, dict) else [("", value)]:
            click.echo(f"{name}{inner and '.'}{inner}\t{cell}")
