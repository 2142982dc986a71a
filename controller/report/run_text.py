"""One run in words and in tables, all made from its summary."""

from typing import Any

from controller.cosim.results import RunResult
from controller.report.text import Table, exists, number

MOVEMENT_NAMES = {
    "through": "Lane-1 through",
    "enter": "Entering",
    "exit": "Exiting",
    "lane2": "Other through",
}
_CLOSE = 0.02


def story(run: RunResult) -> list[str]:
    summary, control = run.summary, run.scenario.control
    on_road = summary["engine"] == "sumo"
    sentences = []
    if not summary["complete"]:
        sentences.append(
            f"The run is incomplete: it stopped after {summary['steps']} of {run.scenario.steps} steps."
        )
    phases = summary["phases"][-2:]
    for phase in phases:
        when = f"In steps {phase['tail_start_step']} to {phase['end_step'] - 1}"
        if len(phases) > 1:
            side = "After" if phase is phases[-1] else "Before"
            when = f"{side} demand changed at step {phases[-1]['start_step']} ({when.lower()})"
        sentences.append(_phase_sentence(when, phase))
    if len(phases) > 1 and exists(summary["stay_share"]):
        sentences.append(_recovery_sentence(summary, on_road))
    paragraphs = [" ".join(sentences)]
    if not on_road:
        return [*paragraphs, "This is the agent-based model alone: no vehicle was simulated."]
    if exists(summary["delay_s"]):
        obeyed = (
            f"{number(summary['compliance'], '.1%')} of {summary['commands']:,} commands were carried out. "
        )
        paragraphs.append(
            f"The {summary['vehicles']:,} vehicles were delayed by {summary['delay_s']:.1f} s on average. "
            + (obeyed if summary["commands"] else "")
            + f"Collisions: {summary['collisions']}. Teleports: {summary['teleports']}."
        )
    if control.commands == "off":
        paragraphs.append(
            "No commands were given: the share is that of SUMO's own drivers, so compare it with ξ."
        )
    else:
        paragraphs.append(
            "The controller put this share on the road, so agreement with the equilibrium is no evidence for the "
            "model. For that, run validate; to see whether control lowers delay, run compare."
        )
    return paragraphs


def _phase_sentence(when: str, phase: dict[str, Any]) -> str:
    share, target = phase["stay_share"], phase["equilibrium"]
    if not exists(share):
        return f"{when}, no lane-1 through vehicle reached the gore, so there is no stay share."
    stayed = f"{when}, {share:.1%} of lane-1 through vehicles stayed"
    if not exists(target):
        return f"{stayed}; with no other traffic, the model predicts nothing."
    gap = share - target
    relation = (
        "close to" if abs(gap) <= _CLOSE else f"{100 * abs(gap):.1f} points {'above' if gap > 0 else 'below'}"
    )
    return f"{stayed}, {relation} the predicted equilibrium of {target:.1%}."


def _recovery_sentence(summary: dict[str, Any], on_road: bool) -> str:
    def took(steps: int | None) -> str:
        return (
            "did not get within 0.02 of it"
            if steps is None
            else f"took {steps} steps to get within 0.02 of it"
        )

    beside = f"; the agent-based model {took(summary['abm_recovery_steps'])}" if on_road else ""
    return f"The share {took(summary['recovery_steps'])}{beside}."


def shares_table(summary: dict[str, Any]) -> Table:
    phases = summary["phases"][-4:]
    names = {"xi": "ξ, selfish", "gamma": "Γ, social optimum", "equilibrium": "Equilibrium, sorted"}
    names |= {"mean_field": "Equilibrium, mean-field", "abm": "ABM"}
    recoveries = {"abm_recovery_steps": "Steps to recover, ABM"}
    if summary["engine"] == "sumo":
        names = {"stay_share": "SUMO", **names}
        recoveries = {"recovery_steps": "Steps to recover, SUMO", **recoveries}
    rows = [[label, *(number(phase[name]) for phase in phases)] for name, label in names.items()]
    if len(phases) > 1:
        rows += [
            [label, *(number(phase.get(name), "d") for phase in phases)] for name, label in recoveries.items()
        ]
    sides = ["Before, steps", "After, steps"] if len(phases) == 2 else ["Steps"] * len(phases)
    spans = [
        f"{side} {p['tail_start_step']}–{p['end_step'] - 1}" for side, p in zip(sides, phases, strict=True)
    ]
    return Table(["Stay share", *spans], rows)


def road_table(summary: dict[str, Any]) -> Table:
    rows = [["Delay, all vehicles", number(summary["delay_s"], ".1f") + " s"]]
    for name, label in MOVEMENT_NAMES.items():
        rows.append([f"Delay, {label.lower()}", number(summary[f"delay_{name}_s"], ".1f") + " s"])
    rows.append(["Compliance with commands", number(summary["compliance"], ".1%")])
    counts = {
        "teleports": "Teleports",
        "collisions": "Collisions",
        "never_inserted": "Vehicles never inserted",
        "stopped_weaving_vehicles": "Weaving vehicles that stopped",
    }
    return Table(
        ["On the road", ""], rows + [[label, number(summary[name], "d")] for name, label in counts.items()]
    )


def sections_table(summary: dict[str, Any]) -> Table:
    columns = {
        "approach_m": ("Approach, m", ".0f"),
        "stay_share": ("Stay share", ".3f"),
        "xi": ("ξ", ".3f"),
        "gamma": ("Γ", ".3f"),
        "equilibrium": ("Equilibrium", ".3f"),
        "abm": ("ABM", ".3f"),
        "commands": ("Commands", "d"),
        "compliance": ("Compliance", ".1%"),
        "delay_s": ("Trip delay, s", ".1f"),
    }
    rows = [
        [section["section"], *(number(section.get(name), spec) for name, (_, spec) in columns.items())]
        for section in [*summary["sections"], summary | {"section": "Total"}]
    ]
    return Table(["Section", *(label for label, _ in columns.values())], rows)


def run_tables(summary: dict[str, Any]) -> list[Table]:
    tables = [shares_table(summary)] if summary["phases"] else []
    if len(summary.get("sections", [])) > 1:
        tables.append(sections_table(summary))
    return [*tables, road_table(summary)] if summary["engine"] == "sumo" else tables


def gap_notes(summary: dict[str, Any]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for name, reason in summary["gaps"].items():
        by_reason.setdefault(reason, []).append(name)
    return [f"No figure for {', '.join(names)}. {reason}" for reason, names in by_reason.items()]
