"""One function for each of the paper's tables. Every figure written here is the paper's, as printed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from benchmarks.harness.markdown import NOT_RUN, cell, table
from benchmarks.paper.arms import Arm
from benchmarks.paper.runs import DEFAULT, ROVER, Method
from benchmarks.paper.sheet import Sheet, shown
from benchmarks.tasks.examples import EXAMPLES
from searchers.proposals.paper.pruning import REFINING

NEEDLE, BRANIN, HARTMANN, ACKLEY, LEVY, ROSENBROCK = (
    f"{name}@0.1" for name in ("needle", "branin", "hartmann6", "ackley10", "levy5", "rosenbrock4")
)
TITLES = {
    NEEDLE: "Needle-2D",
    BRANIN: "Branin",
    HARTMANN: "Hartmann-6",
    ACKLEY: "Ackley-10",
    LEVY: "Levy-5",
    ROSENBROCK: "Rosenbrock-4",
    ROVER: "Rover-60",
} | {name: task.title for name, task in EXAMPLES.items()}
BASELINE_TITLES = {
    "sobol": "Random (Sobol)",
    "gp_ucb": "GP-UCB",
    "turbo": "TuRBO",
    "hebo": "HEBO",
    "tpe": "BORE (TPE)",
    "hoo": "HOO",
    "stosoo": "StoSOO",
    "lipo": "LIPO",
    "saasbo": "SAASBO",
    "cmaes": "CMA-ES",
}

CGP, ADAPTIVE, HYBRID, REGIONS = (
    Arm(name, "paper") for name in ("cgp", "adaptive", "hybrid", "trust_region")
)
UNTOLD = Arm("auto", told=False)  # the default, where more is measured than its regret
PAPER_RULE, DEFAULT_RULE, DEFAULT_TITLE = '`rule="paper"`', '`rule="balanced"`', "`CGPSearcher()`"
NONE = "-"

Row = tuple[str, Method, Sequence[object]]  # a title, a method, and the paper's figure for each task


def _balanced(arm: Arm) -> Arm:
    return replace(arm, rule="balanced")


def _baselines(printed: dict[str, Sequence[object]]) -> list[Row]:
    return [(BASELINE_TITLES[name], name, figures) for name, figures in printed.items()]


def _side_by_side(sheet: Sheet, tasks: Sequence[str], rows: Sequence[Row]) -> str:
    """A column for each task, and for each method the paper's row above the measured one."""
    lines = []
    for title, method, printed in rows:
        if printed:
            lines.append([f"*{title.split(',')[0]}, in the paper*", *(f"*{figure}*" for figure in printed)])
        lines.append([title, *(sheet.cell(method, task) for task in tasks)])
    return table(["method", *(TITLES[task] for task in tasks)], lines)


def regret(sheet: Sheet) -> str:
    rows = _baselines(
        {
            "sobol": (8.2, 12.1, 15.3, 22.4, 18.7, 14.2, 11.2),
            "gp_ucb": (2.1, 1.8, 4.2, 12.3, 5.1, 4.8, 3.9),
            "turbo": (1.8, 2.1, 3.1, 9.8, 4.3, 3.9, 3.2),
            "hebo": (1.9, 1.6, 3.3, 9.4, 4.1, 3.7, 3.1),
            "tpe": (2.0, 1.9, 3.5, 10.1, 4.5, 4.1, 3.4),
            "hoo": (3.4, 5.2, 8.7, 14.2, 9.8, 8.1, 7.1),
            "stosoo": (),
            "lipo": (),
            "saasbo": (),
        }
    )
    rows += [
        (f"CGP, {PAPER_RULE}", CGP, (1.2, 2.0, 2.9, 8.1, 3.8, 3.8, 2.8)),
        (f"CGP-Adaptive, {PAPER_RULE}", ADAPTIVE, (1.3, 2.1, 3.0, 8.3, 3.9, 3.9, 2.9)),
        (f"CGP-Hybrid, {PAPER_RULE}", HYBRID, (1.1, 1.4, 2.7, 7.8, 3.5, 3.4, 2.6)),
        (DEFAULT_TITLE, DEFAULT, ()),
    ]
    return _side_by_side(sheet, (NEEDLE, BRANIN, HARTMANN, ACKLEY, LEVY, ROSENBROCK, "svm"), rows)


def high_dimensions(sheet: Sheet) -> str:
    rows = _baselines(
        {
            "sobol": (42.1, 38.4, 51.2),
            "turbo": (12.4, 11.2, 18.7),
            "hebo": (14.1, 12.8, 21.3),
            "cmaes": (15.8, 14.1, 19.4),
        }
    )
    rows += [(f"CGP-TR, {PAPER_RULE}", REGIONS, (11.2, 10.4, 17.1)), (DEFAULT_TITLE, DEFAULT, ())]
    return _side_by_side(sheet, (ROVER, "nas", "ant"), rows)


def adaptive(sheet: Sheet) -> str:
    def measured(arm: Arm) -> str:
        doublings, ratios = (sheet.field(arm, HARTMANN, name) for name in ("doublings", "slope_ratio"))
        if not doublings:
            return NOT_RUN
        return f"{np.mean(doublings):.1f}; {np.mean(ratios):.2f}; {sheet.cell(arm, HARTMANN)}"

    rows = []
    for too_low, printed in {
        1: "0; 1.0; 2.9",
        2: "1; 1.0; 3.0",
        10: "4; 1.6; 3.1",
        100: "7; 1.3; 3.2",
    }.items():
        arm = replace(ADAPTIVE, too_low=too_low)
        rows.append([f"L / {too_low}", printed, measured(arm), measured(_balanced(arm))])
    rows.append(["LIPO, regret only", "6.2", sheet.cell("lipo", HARTMANN), NONE])
    return table(["first guess", "paper", PAPER_RULE, DEFAULT_RULE], rows)


def hybrid(sheet: Sheet) -> str:
    printed = {
        NEEDLE: "0.98; CGP; 1.1",
        BRANIN: "0.31; GP; 1.4",
        HARTMANN: "0.72; CGP; 2.7",
        ROSENBROCK: "0.28; GP; 3.4",
        ACKLEY: "0.85; CGP; 7.8",
        LEVY: "0.67; CGP; 3.5",
        "svm": "0.74; CGP; 2.6",
        "lander": "0.81; CGP; 6.1",
    }
    rows = []
    for task, figures in printed.items():
        runs = sheet.records(HYBRID, task)
        switched = f"{sum(run['phase'] == REFINING for run in runs)} of {len(runs)}" if runs else NOT_RUN
        rho = cell(sheet.field(HYBRID, task, "rho"), digits=2, count=False)
        rows.append(
            [TITLES[task], figures, rho, switched, sheet.cell(HYBRID, task), sheet.cell(DEFAULT, task)]
        )
    return table(
        ["task", "paper: rho; phase 2; regret", "rho", "runs on GP", PAPER_RULE, DEFAULT_TITLE], rows
    )


def stopping(sheet: Sheet) -> str:
    def measured(arm: Arm, rule: str) -> str:
        runs = sheet.records(replace(arm, watch="stops"), HARTMANN)
        if not runs:
            return NOT_RUN
        if rule == "budget":
            return f"{sheet.budget(HARTMANN)}; {shown([run['score'] for run in runs], HARTMANN)}"
        stops = [run["stops"][rule] for run in runs if rule in run["stops"]]
        if not stops:
            return f"fired in 0 of {len(runs)}"
        trials = np.mean([stop["trial"] for stop in stops])
        regrets = cell([stop["score"] for stop in stops], 100, count=False)
        return f"{trials:.0f}; {regrets} (fired in {len(stops)} of {len(runs)})"

    rules = (
        ("the budget", "budget", "200; 2.9"),
        ("volume under 10%", "0.1", "82; 3.8"),
        ("volume under 5%", "0.05", "118; 3.2"),
        ("gap under 0.05", "gap", "134; 3.0"),
    )
    rows = [[title, printed, measured(CGP, rule), measured(UNTOLD, rule)] for title, rule, printed in rules]
    return table(["stop at", "paper", PAPER_RULE, DEFAULT_TITLE], rows)


def wall_clock(sheet: Sheet) -> str:
    methods: list[tuple[str, Method, str]] = [
        (f"CGP, {PAPER_RULE}", CGP, "58; 8"),
        (f"CGP-Adaptive, {PAPER_RULE}", ADAPTIVE, "64; 7.5"),
        (f"CGP-Hybrid, {PAPER_RULE}", HYBRID, "72; 6.7"),
        (DEFAULT_TITLE, UNTOLD, NONE),
        ("GP-UCB", "gp_ucb", "480; 1"),
        ("TuRBO", "turbo", "620; 0.8"),
        ("HEBO", "hebo", "890; 0.5"),
    ]
    reference = sheet.field("gp_ucb", HARTMANN, "cpu_seconds")
    rows = []
    for title, method, printed in methods:
        seconds = sheet.field(method, HARTMANN, "cpu_seconds")
        speed = f"{np.mean(reference) / np.mean(seconds):.1f}" if reference and seconds else NOT_RUN
        rows.append([title, printed, cell(seconds, digits=2), speed])
    return table(["method", "paper: seconds; speed", "CPU seconds", "speed, GP-UCB = 1"], rows)


def ablations(sheet: Sheet) -> str:
    def measured(arm: Arm | None) -> str:
        if arm is None:
            return NONE
        volumes = sheet.field(arm, HARTMANN, "volume")
        return f"{sheet.cell(arm, HARTMANN)}; {np.mean(volumes):.1%}" if volumes else NOT_RUN

    arms = (
        ("CGP-Hybrid", "2.7; 2.1%", HYBRID),
        ("without GP refinement", "2.9; 2.1%", CGP),
        ("without pruning", "4.8", replace(HYBRID, without="pruning")),
        ("without the coverage penalty", "3.9; 3.8%", replace(HYBRID, without="coverage")),
        ("without replication", "3.6; 2.9%", replace(HYBRID, without="replication")),
        ("CGP-TR", "2.8; 2.4% (local)", REGIONS),
        ("CGP-Adaptive", "3.0; 2.4%", ADAPTIVE),
    )
    rows = [
        [title, printed, measured(arm), measured(None if arm.without else _balanced(arm))]
        for title, printed, arm in arms
    ]
    return table(["variant", "paper", PAPER_RULE, DEFAULT_RULE], rows)


def alpha(sheet: Sheet) -> str:
    def measured(arm: Arm, task: str) -> str:
        runs = sheet.records(replace(arm, watch="shrinkage"), task)
        if not runs:
            return NOT_RUN
        fits = [run["alpha"] for run in runs if math.isfinite(run["alpha"])]
        volume = np.mean([run["volume"] for run in runs])
        estimate = cell(fits, count=False) if fits else "none"
        return f"{estimate} (fitted in {len(fits)} of {len(runs)}); {volume:.1%}"

    printed = {NEEDLE: "1.8", BRANIN: "1.2", HARTMANN: "2.4", ACKLEY: "3.2", ROVER: "8.4"}
    rows = [
        [TITLES[task], figure, measured(REGIONS if task == ROVER else CGP, task), measured(UNTOLD, task)]
        for task, figure in printed.items()
    ]
    return table(["task", "paper", PAPER_RULE, DEFAULT_TITLE], rows)


EXPERIMENTS: dict[str, Callable[[Sheet], str]] = {
    draw.__name__.replace("_", "-"): draw
    for draw in (regret, high_dimensions, adaptive, hybrid, stopping, wall_clock, ablations, alpha)
}
