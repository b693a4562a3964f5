"""Results as the terminal shows them."""

import math
from typing import TYPE_CHECKING, Any

from rich.table import Table
from rich.text import Text

from ephval.cli.console import out
from ephval.errors import listing

if TYPE_CHECKING:
    import pandas as pd

    from ephval.results.result import Result
    from ephval.studies.baseline import Comparison


_MOST_LINES = 30


def plain_table(left: list[str], right: list[str]) -> Table:
    table = Table(box=None, pad_edge=False, header_style="dim")
    for name in left + right:
        table.add_column(name, justify="left" if name in left else "right", overflow="fold")
    return table


def mark(passed: bool, yes: str = "pass", no: str = "FAIL") -> Text:
    return Text(yes, "bold green") if passed else Text(no, "bold red")


def number(value: float) -> str:
    return "none" if math.isnan(value) else f"{value:.6g}"


def show_verdict(result: "Result") -> None:
    runs = result.runs
    out.print(mark(result.passed, result.status, result.status), f" {result.scenario.name}: {result.outcomes}")
    table = plain_table(["", "check"], ["runs", "worst", "limit", "margin"])
    for row in result.verdict.itertuples():
        numbers = map(number, (row.value, row.limit, row.margin))
        table.add_row(mark(row.passed), row.check, f"{row.runs_passed}/{row.runs}", *numbers)
    if table.rows:
        out.print(table)
    if result._sweep.has_burns and not result.scenario.grid and (result.scenario.phases or result.scenario.spacecraft):
        _show_budget(result)
    elif "delta_v_m_s" in runs and len(costs := runs["delta_v_m_s"][runs["outcome"] == "survived"]):
        least, median, most = costs.quantile([0, 0.5, 1])
        spread = f" in the median, from {least:.4g} to {most:.4g}" * (len(costs) > 1)
        out.print(f"Delta-v {'per' if spread else 'of the'} run that survives: {median:.4g} m/s{spread}.")
    for sentence in result.shares().values():
        out.print(sentence)
    for row in result.verdict[~result.verdict["passed"].astype(bool)].itertuples():
        run = runs.iloc[row.worst_run]
        early = result._verdict.records[row.worst_run].ended_early  # a planned impact is no cause
        fate = f", {run.outcome} after {run.lifetime_days:.6g} days" * bool(early)
        out.print(f"{row.check} is worst in run {row.worst_run}, from {run.epoch_tdb} TDB{fate}.")
    for run in runs[runs["outcome"] == "error"].head(3).itertuples():
        out.print(f"Run {run.run} ended in error: {run.note.rstrip('.')}.")
    for caveat in result.caveats():
        out.print(caveat, style="yellow")
    out.print("Kernels: " + ", ".join(kernel["name"] for kernel in result.summary()["kernels"]), style="dim")


def _show_budget(result: "Result") -> None:
    titles = {"mean_m_s": "mean m/s", "sigma_m_s": "sigma", "p99_m_s": "99 %", "p99_low_m_s": "at least"}
    titles |= {"p99_high_m_s": "at most", "mean_propellant_kg": "mean kg", "p99_propellant_kg": "99 %"}
    shown = [name for name in titles if result.budget[name].notna().any()]
    table = plain_table(["budget"], ["completed", *(titles[name] for name in shown)])
    for row in result.budget.to_dict("records"):
        cells = (f"{row[name]:.5g}" if math.isfinite(row[name]) else "none" for name in shown)
        title = f"{row['spacecraft']}: {row['phase']}" if "spacecraft" in row else row["phase"]
        table.add_row(title, f"{row['runs_completed']}/{row['runs']}", *cells)
    out.print(table)
    for remark in result.budget_remarks():
        out.print(remark)


def show_comparison(name: str, comparison: "Comparison") -> None:
    if comparison.absent:
        out.print(Text("NO BASELINE", "bold yellow"), f" {name}: write one with --update.")
    elif comparison.inputs:
        out.print(Text("INPUTS CHANGED", "bold yellow"), f" {name}")
    elif comparison.results:
        out.print(Text("RESULTS CHANGED", "bold red"), f" {name}: the inputs are the same.")
    for prefix, lines in (("input ", comparison.inputs), ("result", comparison.results), ("cause ", comparison.causes)):
        for line in lines[:_MOST_LINES]:
            out.print(f"  {prefix}  {line}")
        if len(lines) > _MOST_LINES:
            out.print(f"  {prefix}  and {len(lines) - _MOST_LINES} more")


def show_family(table: "pd.DataFrame") -> None:
    """The ends of each part, and the bifurcations."""
    columns = ["period_days", "jacobi", "periapsis_altitude_km", "stability_index"]
    shown, parts = plain_table([f"{len(table)} members"], columns), table["part"]
    for index, row in table.iterrows():
        ends = [end for end, step in (("first", -1), ("last", 1)) if parts.get(index + step) != row["part"]]
        if title := row["bifurcation"] or next(iter(ends), ""):
            shown.add_row(title, *(f"{row[name]:.8g}" for name in columns))
    out.print(shown)


def show_facts(facts: dict[str, Any], indent: str = "") -> None:
    for key, value in facts.items():
        if key == "coefficients":
            value = listing(list(value), 6)
        if isinstance(value, dict):
            out.print(indent + key)
            show_facts(value, indent + "  ")
        elif value is not None:
            parts = value if isinstance(value, list | tuple) else [value]
            out.print(f"{indent + key:34} " + "  ".join(f"{p:.10g}" if isinstance(p, float) else str(p) for p in parts))
