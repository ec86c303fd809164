"""`fahm size`."""

from typing import Any

import click

from fahm_hw.cli import options
from fahm_hw.cli.output import print_json, print_table, working

_REMEDIES = {
    "ports": "even ideal hardware on these ports misses it; it needs more ports, a higher SNR or "
    "a better selector",
    "channel estimate": "lengthen frame.pilots",
    "word bits": "allow longer words",
    "phase bits": "it needs a finer shifter, its measured table, or more --effort",
    "front end": "reduce the impairments",
    "ADC bits": "allow a finer ADC or change its back-off",
    "too few trials": "the answer failed on fresh draws; raise --trials",
}


def _show(result: dict[str, Any]) -> None:
    from fahm_hw.reports.sweep_table import LABELS, outage_text, with_interval

    hardware = ", ".join(
        f"{result[name]} {LABELS[name]}" + " (held)" * (name in result["held"])
        for name in result["cost_order"]
    )
    click.echo(f"{'Enough' if result['met'] else 'Not enough'}: {hardware}.")
    click.echo("That is the cost order: each is the fewest that the ones before it allow.\n")
    rows = [
        [row["stage"], f"{row['loss_db']:z.3f}", f"{row['total_db']:z.3f}", f"{row['outage']:.3g}"]
        for row in result["budget"]
    ]
    print_table(["stage", "adds (dB)", "total (dB)", "outage"], rows, left=1)
    click.echo(
        f"\nOn {result['trials']:,} fresh draws: loss "
        f"{with_interval(result['loss_db'], result['loss_ci'], 3)} dB; outage below "
        f"{result['scenario']['outage_se']:g} bit/s/Hz {outage_text(result)}."
    )


@click.command()
@options.scenario_argument
@click.option("--max-loss-db", type=float, help="Mean loss from the scenario's float reference.")
@click.option("--max-outage", type=float, help="Probability of an SE below --outage-se.")
@options.outage_option
@click.option(
    "--order", metavar="NAMES", help="Dearest first. Default: phase-bits,ports,adc-bits,word-bits."
)
@click.option("--trials", type=int, help="Draws to search on; as many again confirm the answer.")
@options.seed_option
@options.workers_option
@options.scheduler_option
@options.json_option
@options.receiver_options
def size(scenario: str, as_json: bool, **given: Any) -> int:
    """Find the cheapest hardware that meets a limit, with a loss budget.

    --phase-bits, --adc-bits or --word-bits hold that quantity fixed. Exit 1 if nothing meets it.

    \b
    Example:
      fahm size handset --max-loss-db 1
    """
    import fahm_hw

    with working("trials of a candidate") as progress:
        result = fahm_hw.size(scenario, progress=progress, **options.overrides(given))
    (print_json if as_json else _show)(result)
    if result["met"]:
        return 0
    limit = result["limited_by"]
    click.echo(f"The target is not met. Limited by {limit}: {_REMEDIES[limit]}.", err=True)
    return 1
