"""`ephval refine`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import ephval
from ephval.cli import views
from ephval.cli.console import FAILED, PASSED, command, out, progress_bar
from ephval.cli.options import AllowCode, Debug, Offline, Scenario, Workers


class Goal(StrEnum):
    lifetime = "lifetime"
    repeat = "repeat"


class Line(StrEnum):
    unstable = "unstable"
    k = "k"


def refine(
    scenario: Scenario,
    goal: Annotated[Goal, typer.Option(help="Tune the start to last, or patch a periodic design to repeat.")],
    file: Annotated[Path, typer.Option("--out", help="The new scenario.")],
    number: Annotated[int, typer.Option("--run", help="Which run to refine.")] = 0,
    epoch: Annotated[str | None, typer.Option(help="An epoch to use instead of the scenario's.")] = None,
    cycles: Annotated[int | None, typer.Option(help="For repeat. Default: enough for the duration.")] = None,
    by: Annotated[Line, typer.Option(help="For lifetime: how the start is moved.")] = Line.unstable,
    max_position_km: Annotated[float, typer.Option(help="For lifetime: how far it may move.")] = 50.0,
    max_velocity_m_s: Annotated[float, typer.Option(help="For lifetime: how much its velocity may change.")] = 20.0,
    workers: Workers = None,
    offline: Offline = False,
    allow_code: AllowCode = False,
    debug: Debug = False,
) -> None:
    """Improve a design in the ephemeris model, and write it as a new scenario."""
    with command(debug) as status:
        status.will_write(file, file.parent / f"{file.stem}.bsp")
        with progress_bar() as progress:
            refined = ephval.refine(
                ephval.load(scenario),
                goal.value,
                file,
                run=number,
                epoch=epoch,
                cycles=cycles,
                by=by.value,
                max_position_km=max_position_km,
                max_velocity_m_s=max_velocity_m_s,
                workers=workers,
                offline=offline,
                allow_code=allow_code,
                progress=progress,
            )
        for title, result in (("Before", refined.before), ("After", refined.after)):
            run = result.runs.iloc[0]
            out.print(
                f"{title}: lasts {run.lifetime_days:.6g} days, least altitude {run.min_altitude_km:.6g} km",
                style="bold",
            )
            views.show_verdict(result)
            out.print()
        views.show_facts(refined.facts)
        if refined.reference:
            out.print(
                f"No one start carries this orbit: it is too unstable. {refined.reference} is a reference trajectory, "
                "which the new scenario flies segment by segment. A spacecraft would have to steer along it."
            )
        out.print(f"Wrote {file}")
        status.worsen(PASSED if refined.after.passed else FAILED)
