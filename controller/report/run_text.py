"""One run in tables, all made from its summary."""

from controller.cosim.fields import Summary, figure
from controller.report.text import MISSING, Table, number

MOVEMENT_NAMES = {
    "through": "Lane-1 through",
    "enter": "Entering",
    "exit": "Exiting",
    "lane2": "Other through",
}
SEVERAL_SECTIONS_NOTE = (
    "The delay of all vehicles counts each trip once. The delays by movement and by kind count a whole trip once "
    "for each section that it passes, so they need not average to it."
)


def shares_table(summary: Summary) -> Table:
    phases = summary["phases"][-4:]
    names = {"xi": "ξ, selfish", "gamma": "Γ, social optimum", "equilibrium": "Equilibrium, sorted"}
    names |= {"mean_field": "Equilibrium, mean-field", "abm": "ABM"}
    recoveries = {"abm_recovery_steps": "Steps to recover, ABM"}
    if summary["engine"] == "sumo":
        names = {"stay_share": "SUMO", **names}
    if summary["engine"] == "sumo" and summary.get("strategy", "Game") == "Game" and summary["commands"]:
        recoveries = {"recovery_steps": "Steps to recover, SUMO", **recoveries}
    rows = [[label, *(number(figure(phase, name)) for phase in phases)] for name, label in names.items()]
    if len(phases) > 1:
        rows += [
            [label, *(number(figure(phase, name), "d") for phase in phases)]
            for name, label in recoveries.items()
        ]
    sides = ["Before, steps", "After, steps"] if len(phases) == 2 else ["Steps"] * len(phases)
    spans = [
        f"{side} {p['tail_start_step']}–{p['end_step'] - 1}" for side, p in zip(sides, phases, strict=True)
    ]
    return Table(["Stay share", *spans], rows)


def road_table(summary: Summary) -> Table:
    rows = [["Delay, all vehicles", number(summary["delay_s"], ".1f") + " s"]]
    for name, label in MOVEMENT_NAMES.items():
        rows.append([f"Delay, {label.lower()}", number(figure(summary, f"delay_{name}_s"), ".1f") + " s"])
    if "los" in summary:
        rows += [
            ["Speed in the weave", number(summary["speed_kmh"], ".1f") + " km/h"],
            ["Density in the weave", number(summary["density_veh_km_lane"], ".1f") + " veh/km/lane"],
            ["Level of service", summary["los"] or MISSING],
        ]
    rows.append(["Compliance with commands", number(summary["compliance"], ".1%")])
    counts = {
        "teleports": "Teleports",
        "collisions": "Collisions",
        "never_inserted": "Vehicles never inserted",
        "stopped_weaving_vehicles": "Weaving vehicles that stopped",
    }
    return Table(
        ["On the road", ""],
        rows + [[label, number(figure(summary, name), "d")] for name, label in counts.items()],
    )


def sections_table(summary: Summary) -> Table:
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
    if "speed_kmh" in summary:
        columns["speed_kmh"] = ("Speed, km/h", ".1f")
    rows = [
        [label, *(number(figure(section, name), spec) for name, (_, spec) in columns.items())]
        for label, section in [*((one["section"], one) for one in summary["sections"]), ("Total", summary)]
    ]
    return Table(["Section", *(label for label, _ in columns.values())], rows)


def run_tables(summary: Summary) -> list[Table]:
    tables = [shares_table(summary)] if summary["phases"] else []
    if len(summary.get("sections", [])) > 1:
        tables.append(sections_table(summary))
    return [*tables, road_table(summary)] if summary["engine"] == "sumo" else tables


def gap_notes(summary: Summary) -> list[str]:
    """What a reader of the tables should know: why a figure is missing, or does not add up."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in summary["gaps"].items():
        by_reason.setdefault(reason, []).append(name)
    notes = [f"No figure for {', '.join(names)}. {reason}" for reason, names in by_reason.items()]
    return [SEVERAL_SECTIONS_NOTE, *notes] if len(summary.get("sections", [])) > 1 else notes
