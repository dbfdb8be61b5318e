"""python -m verification.laboratory FOLDER: a laboratory's evaporation of ⁸⁷Rb, beside what it reported.

It is a comparison and not a test, since the report is second-hand and has no error bars.
"""

import math
from pathlib import Path

import click

import hpcdsmc

CASE = Path(__file__).with_name("data") / "rb_crossed_beams.toml"
_TIMES = [1.97 * k / 20 for k in range(21)]  # s, those of the case's tables
_DECAY = 0.8  # s
_FIRST_POWERS = {"a": 15.0, "b": 7.5}  # W


def case(final_power: float, in_crossing: bool) -> hpcdsmc.Case:
    """Each beam's power falls towards `final_power`, in W."""
    ramps = {
        f"ramp.{name}.values": [
            f"{final_power + (first - final_power) * math.exp(-t / _DECAY)} W" for t in _TIMES
        ]
        for name, first in _FIRST_POWERS.items()
    }
    return hpcdsmc.Case.from_toml(CASE, ramps | {"start.in_crossing": in_crossing})


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--power", "powers", type=float, multiple=True, default=(1.5, 2.0), help="P∞ in W.")
@click.option("--in-arms", is_flag=True, help="Start in equilibrium in the arms too.")
def main(folder: Path, powers: tuple[float, ...], in_arms: bool) -> None:
    """Run each ramp into FOLDER, unless it is there, and print a row for its end."""
    click.echo(
        "| start | P∞ | N | N in the crossing | T in the crossing | lost by the cells |\n|" + "---|" * 6
    )
    for power in powers:
        start = "arms too" if in_arms else "crossing"
        trace = hpcdsmc.simulate(case(power, not in_arms), folder / f"{start} {power} W", resume=True)
        number, crossing = trace["number"][-1], trace["crossing_number"][-1]
        temperature, cells = trace["crossing_temperature_K"][-1], trace.info["cells"]
        lost = f"{cells['lost_share']:.1%} ± {cells['lost_share_error']:.1%}"
        click.echo(
            f"| {start} | {power} W | {number:.2e} | {crossing:.2e} | {1e6 * temperature:.2f} µK | {lost} |"
        )


if __name__ == "__main__":
    main()
