"""`ephval regress`."""

from pathlib import Path
from typing import Annotated

import typer

import ephval
from ephval.cli import views
from ephval.cli.console import FAILED, command, notices_held, out, progress_bar
from ephval.cli.options import AllowCode, Debug, Offline, Scenarios, Workers, scenario_files


def regress(
    scenarios: Scenarios,
    folder: Annotated[Path, typer.Option("--baseline", help="The folder of baselines, SCENARIO.json each.")],
    update: Annotated[bool, typer.Option("--update", help="Write the baselines that are absent or differ.")] = False,
    workers: Workers = None,
    offline: Offline = False,
    allow_code: AllowCode = False,
    debug: Debug = False,
) -> None:
    """Run scenarios and compare them with their baselines. If nothing has changed, nothing is printed."""
    with command(debug) as status:
        from ephval.studies import baseline

        for path in scenario_files(scenarios):
            stored = folder / f"{path.stem}.json"
            status.will_write(*[stored] * update)
            with status.reporting(), progress_bar() as progress:
                with notices_held() as notices:
                    result = ephval.run(
                        ephval.load(path), workers=workers, offline=offline, allow_code=allow_code, progress=progress
                    )
                    comparison = baseline.against(result, stored, forgiving=update)
                    if comparison.unchanged and result.as_expected:
                        notices.clear()
                if not (update and comparison.absent):
                    views.show_comparison(path.stem, comparison)
                if update and not comparison.unchanged:
                    baseline.save(baseline.take(result, workers, progress), stored)
                    out.print(f"Wrote {stored}")
                if not result.as_expected:
                    views.show_verdict(result)
                if not (result.as_expected and (update or comparison.unchanged)):
                    status.worsen(FAILED)
