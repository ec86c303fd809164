"""`fahm design`."""

from typing import Any

import click

from fahm_hw.cli import options
from fahm_hw.cli.output import print_json, print_table, working

_SHOWN_TRIALS = 64


def _show(result: dict[str, Any]) -> None:
    designs = result["designs"]
    rows = [
        [
            trial,
            " ".join(map(str, entry["ports"])),
            " ".join(f"{a}/{b}" for a, b in entry["codes"])
            if result["phase_bits"] != "ideal"
            else "ideal",
            "  ".join(f"{re:.8g}{im:+.8g}j" for re, im in entry["weights"]),
            f"{entry['sinr_db']:.3f}",
        ]
        for trial, entry in enumerate(designs[:_SHOWN_TRIALS])
    ]
    print_table(["trial", "ports", "codes, chain 0/1", "weights", "SINR (dB)"], rows, left=4)
    if len(designs) > _SHOWN_TRIALS:
        click.echo(f"These are the first {_SHOWN_TRIALS}; --json prints all.")
    click.echo(f"Mean SINR over {len(designs)} trials: {result['mean_sinr_db']:.3f} dB.")


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--axes", metavar="NAMES", help="The array's axes, such as trial,port,user.")
@click.option("--variable", metavar="NAME", help="The array to take from a file with several.")
@options.json_option
@options.receiver_options
def design(files: tuple[str, ...], as_json: bool, **given: Any) -> None:
    """Work out register words for the channels in FILE.

    FILE is .npy, .npz, .mat or CSV. --snr-db is required; --ports is auto unless given.

    \b
    Example:
      fahm design channels.mat --axes user,port,trial --snr-db 15 --ports 8
    """
    import fahm_hw

    changes = options.overrides(given)
    snr_db = changes.pop("snr_db", None)
    with working("trials") as progress:
        result = fahm_hw.design(files, snr_db, progress=progress, **changes)
    (print_json if as_json else _show)(result)
