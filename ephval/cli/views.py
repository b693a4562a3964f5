"""Results as the terminal shows them."""

import math
from typing import TYPE_CHECKING, Any

from rich.table import Table
from rich.text import Text

from ephval.cli.console import out
from ephval.errors import listing

if TYPE_CHECKING:
    from ephval.validation.result import Result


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
    outcomes = ", ".join(f"{count} {name}" for name, count in runs["outcome"].value_counts().items())
    headline = mark(result.passed, "PASSED" if len(result.verdict) else "DONE (no checks)", "FAILED")
    out.print(Text.assemble(headline, f"  {result.scenario.name}: {len(runs)} run{'s' * (len(runs) > 1)}, {outcomes}"))
    table = plain_table(["", "check"], ["runs", "worst", "limit", "margin"])
    for row in result.verdict.itertuples():
        numbers = map(number, (row.value, row.limit, row.margin))
        table.add_row(mark(row.passed), Text(row.check), f"{row.runs_passed}/{row.runs}", *numbers)
    if table.rows:
        out.print(table)
    for row in result.verdict[~result.verdict["passed"].astype(bool)].itertuples():
        run = runs.iloc[row.worst_run]
        fate = "" if run.outcome == "survived" else f", {run.outcome} after {run.lifetime_days:.6g} days"
        out.print(f"{row.check} is worst in run {row.worst_run}, from {run.epoch_tdb} TDB{fate}.")
    for run in runs[runs["outcome"] == "error"].head(3).itertuples():
        out.print(f"Run {run.run} ended in error: {run.note}.")
    out.print("Kernels: " + ", ".join(kernel["name"] for kernel in result.summary()["kernels"]), style="dim")


def show_facts(facts: dict[str, Any], indent: str = "") -> None:
    for key, value in facts.items():
        if key == "coefficients":
            value = listing(list(value), 6)
        if isinstance(value, dict):
            out.print(indent + key)
            show_facts(value, indent + "  ")
        elif value is not None:
            parts = value if isinstance(value, list | tuple) else [value]
            out.print(f"{indent + key:36} " + "  ".join(f"{p:.10g}" if isinstance(p, float) else str(p) for p in parts))
