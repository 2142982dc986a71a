"""One run in sentences and tables. Each has to hold for odd runs too, so they start from who was really commanded."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from controller.cosim.results.fields import Phase, Summary, figure
from controller.cosim.results.run_result import RunResult
from controller.cosim.results.warnings import LOW_COMPLIANCE
from controller.measures import MEASURES, ON_THE_ROAD, Measure, caveats_of, measures_of
from controller.report.text import MISSING, Table, exists, number
from controller.strategies.loading import share_set_by, strategy_name
from controller.studies.run.times import between, measured_period, moment, tail_of
from controller.studies.run.traffic_text import KeyFigure, in_units, traffic_key_figures, traffic_story
from sumo_net.support.units import shown

Steering = Literal["nobody", "learning", "share", "other"]
_CLOSE = 0.02
_CLOSE_CALL = 0.05  # of an interval's width
_RECOVERY_WINDOW = 10
_SEE_COMPARE = "To see whether control lowers delay, run compare."
_NO_ROAD = "This is the agent-based model alone: no vehicle was simulated."
SEVERAL_SECTIONS_NOTE = (
    "The delay of all vehicles counts each trip once. The delays by movement and by kind count a whole trip once "
    "for each section that it passes, so they need not average to it."
)
# As many as fit beside each other in a terminal.
_BY_SECTION = (
    *("stay_share", "xi", "gamma", "equilibrium", "abm", "commands", "compliance"),
    *("delay_s", "speed_kmh", "density_veh_km_lane"),
)
_TRAFFIC_BY_SECTION = (
    "delay_s",
    "queue_m",
    "ramp_queue_m",
    "speed_kmh",
    "density_veh_km_lane",
    "stay_share",
    "xi",
)


def title(run: RunResult) -> str:
    name = f"{run.scenario.name}: {'SUMO' if on_road(run) else 'agent-based model'}, seed {run.scenario.seed}"
    return ", ".join(filter(None, [name, measured_period(run)]))


def on_road(run: RunResult) -> bool:
    return run.summary["engine"] == "sumo"


def steering(run: RunResult) -> Steering:
    """What decided who stays. The agent-based model always plays the game."""
    if not on_road(run):
        return "learning"
    if run.scenario.control.commands == "off":
        return "nobody"
    set_by = share_set_by(strategy_name(run.scenario.control))
    return set_by if set_by == "other" or run.summary["commands"] else "nobody"


def game_leads(run: RunResult) -> bool:
    """Only where the game is in control do its figures come before the traffic's."""
    return steering(run) == "learning"


def brief(run: RunResult) -> list[str]:
    """The title and the headline figures, for printing."""
    summary = run.summary
    lines = [title(run), _incomplete(run)]
    if not game_leads(run):
        return list(filter(None, [*lines, _delay(run), traffic_story(summary)]))
    if summary["phases"]:
        lines.append(_phase_sentence(run, tail_of(run, summary["phases"][-1]), summary["phases"][-1]))
    return list(filter(None, [*lines, _delay(run) if on_road(run) else ""]))


def key_figures(run: RunResult) -> list[tuple[str, str]]:
    """Up to four figures, each with words that need no knowledge of the model."""
    summary = run.summary
    worst = "worst " * ("worst_section" in summary)
    found: list[KeyFigure] = [
        (summary.get("delay_s"), "{:.1f} s", "of delay for the average vehicle"),
        *([] if game_leads(run) else traffic_key_figures(summary)),
        (*in_units(summary.get("speed_kmh"), "km/h"), f"is the mean speed in the {worst}weave"),
        (
            summary.get("los"),
            "Level {}",
            f"of service{' there' * bool(worst)}, on a scale from A (free flow) to F (a jam)",
        ),
        (
            summary["stay_share"] if game_leads(run) else None,
            "{:.0%}",
            "of through drivers in the lane by the ramps stayed in it, at the end",
        ),
        (summary.get("throughput_vph"), "{:,.0f}", "vehicles an hour finished their trips"),
    ]
    if not on_road(run):
        found += [
            (summary["xi"], "{:.0%}", "would stay if every driver were selfish"),
            (summary["gamma"], "{:.0%}", "staying would be best for all, by the model"),
        ]
    return [(form.format(value), words) for value, form, words in found if value is not None][:4]


def story(run: RunResult) -> list[str]:
    """The findings as paragraphs, and what they are evidence of."""
    if game_leads(run):
        road = [_delay(run), _who_chose(run)] if on_road(run) else [_NO_ROAD]
        return list(filter(None, [f"{_incomplete(run)} {share_story(run)}".strip(), *road]))
    paragraphs = [f"{_incomplete(run)} {_delay(run)}".strip(), traffic_story(run.summary), _who_chose(run)]
    return list(filter(None, paragraphs))


def share_story(run: RunResult) -> str:
    """The stay share against what was predicted or commanded."""
    sentences, phases = [], run.summary["phases"][-2:]
    for phase in phases:
        when = tail_of(run, phase)
        if len(phases) > 1:
            side = "After" if phase is phases[-1] else "Before"
            when = f"{side} demand changed at {moment(run, phases[-1]['start_step'])} ({when.lower()})"
        sentences += [_phase_sentence(run, when, phase), _chance_sentence(run, phase)]
    if len(phases) > 1 and game_leads(run):
        sentences.append(_recovery_sentence(run, *phases))
    return " ".join(filter(None, sentences))


def _incomplete(run: RunResult) -> str:
    if run.summary["complete"]:
        return ""
    return f"The run is incomplete: it stopped after {run.summary['steps']} of {run.scenario.steps} steps."


def chance_notes(run: RunResult) -> list[str]:
    """For the terminal: whether the counted share's gap to the prediction is chance, in the last two phases."""
    return [
        f"{_phase_sentence(run, tail_of(run, phase), phase)} {verdict}"
        for phase in run.summary["phases"][-2:]
        if (verdict := _chance_sentence(run, phase))
    ]


def _prediction(run: RunResult, phase: Phase) -> tuple[str, float | None]:
    return {
        "nobody": ("the model's share for selfish drivers (ξ)", phase["xi"]),
        "share": ("the commanded share", phase["mean_pi"]),
        "learning": ("the predicted equilibrium", phase["equilibrium"]),
        "other": ("", None),
    }[steering(run)]


def _chance_sentence(run: RunResult, phase: Phase) -> str:
    bounds, (_, target) = phase.get("stay_share_ci"), _prediction(run, phase)
    if not bounds or target is None:
        return ""
    low, high = bounds
    interval = f"the counted share's 95% interval, {low:.1%} to {high:.1%},"
    from_edge = min(abs(target - low), abs(target - high))
    if low <= target <= high:
        advice = " It is a close call, which more seeds would settle." * (
            from_edge < _CLOSE_CALL * (high - low)
        )
        return f"The difference is within chance: {interval} includes {target:.1%}.{advice}"
    verdict = f"The difference is more than chance: {interval} leaves out {target:.1%}."
    if from_edge < (high - low) / 4:
        verdict += " But one run in twenty falls just outside by chance, so run more seeds."
    if steering(run) == "learning" and (abm := phase["abm"]) is not None and abs(abm - target) > _CLOSE:
        verdict += f" The drivers have not had time to settle: with no road they are at {abm:.1%}."
    return verdict


def _phase_sentence(run: RunResult, when: str, phase: Phase) -> str:
    share = phase["stay_share"]
    if share is None:
        return f"{when}, no lane-1 through vehicle reached the gore, so there is no stay share."
    stayed = f"{when}, {share:.1%} of lane-1 through vehicles stayed"
    if steering(run) == "other":
        return f"{stayed}."
    name, target = _prediction(run, phase)
    if target is None:
        return f"{stayed}; with no other traffic, the model predicts nothing."
    gap = share - target
    relation = (
        "close to" if abs(gap) <= _CLOSE else f"{100 * abs(gap):.1f} points {'above' if gap > 0 else 'below'}"
    )
    return f"{stayed}, {relation} {name} of {target:.1%}."


def _recovery_sentence(run: RunResult, before: Phase, after: Phase) -> str:
    if after["stay_share"] is None or (target := after["equilibrium"]) is None:
        return ""
    if any(
        earlier is not None and abs(earlier - target) <= _CLOSE
        for earlier in (before["stay_share"], before["mean_pi"])
    ):
        return "The drivers were already within 0.02 of that equilibrium before the change."
    if after["end_step"] - after["start_step"] < _RECOVERY_WINDOW:
        return "The run ended too soon after the change to time the recovery."

    def took(steps: int | None) -> str:
        return (
            "did not get within 0.02 of it"
            if steps is None
            else f"took {steps} steps to get within 0.02 of it"
        )

    beside = f"; the agent-based model {took(after['abm_recovery_steps'])}" if on_road(run) else ""
    return f"The share {took(after['recovery_steps'])}{beside}."


def _delay(run: RunResult) -> str:
    summary = run.summary
    if not exists(summary["delay_s"]):
        return ""
    after_warmup = " due after the warm-up" * bool(run.scenario.warmup_steps)
    if when := measured_period(run):
        after_warmup = f" due from {when}"
    obeyed = f"{number(summary['compliance'], '.1%')} of {summary['commands']:,} commands were carried out. "
    return (
        f"The {summary['vehicles']:,} vehicles{after_warmup} were delayed by {summary['delay_s']:.1f} s on average. "
        + (obeyed if summary["commands"] else "")
        + f"Collisions: {summary['collisions']}. Teleports: {summary['teleports']}."
    )


def _who_chose(run: RunResult) -> str:
    control, steered = run.scenario.control, steering(run)
    no_cavs = control.commands == "cav" and not run.scenario.fleet.penetration
    if steered == "nobody":
        cause = ", as only CAVs obey and the fleet has none" if no_cavs else ""
        return f"No commands were given{cause}: this is how SUMO's own drivers fare."
    watched = [
        s["section"] for s in run.summary["sections"] if control.only and s["section"] not in control.only
    ]
    if steered == "other":
        where = f", except at {', '.join(watched)}" if watched else ""
        obeying = " No vehicle could be commanded, as only CAVs obey and the fleet has none." * no_cavs
        return f"The strategy {control.strategy} was in control{where}.{obeying} {_SEE_COMPARE}"
    limits = []
    if control.commands == "cav" and run.scenario.fleet.penetration < 1:
        limits.append("only CAVs were commanded")
    if watched:
        limits.append(f"no command was given at {', '.join(watched)}")
    if (run.summary["compliance"] or 0) < LOW_COMPLIANCE:
        limits.append("many commands were not carried out")
    source = f"The controller put {'this share' if game_leads(run) else 'a stay share'} on the road."
    if limits:
        source = f"The share is partly commanded, and partly that of SUMO's own drivers: {'; '.join(limits)}."
    if steered == "share":
        return f"{source} The commanded share was set in the scenario, and nobody learned. {_SEE_COMPARE}"
    return (
        f"{source} Agreement with the equilibrium is therefore no evidence for the model; for that, run validate. "
        + _SEE_COMPARE
    )


def shares_table(run: RunResult) -> Table:
    summary = run.summary
    phases = summary["phases"][-4:]
    names, recoveries = {"stay_share": "Counted in SUMO"} if on_road(run) else {}, {}
    names |= {"xi": "Model: if all are selfish (ξ)", "gamma": "Model: best for everyone (Γ)"}
    if steering(run) == "learning":
        names["equilibrium"] = "Model: where this fleet settles (sorted)"
        names["mean_field"] = "Model: the same, by mean-field theory"
        names["abm"] = "Model: simulated with no road (ABM)"
        recoveries = {"recovery_steps": "Steps to settle after the change, SUMO"} if on_road(run) else {}
        recoveries["abm_recovery_steps"] = "Steps to settle after the change, ABM"
    rows = [[label, *(number(figure(phase, name)) for phase in phases)] for name, label in names.items()]
    if any(intervals := [phase.get("stay_share_ci") for phase in phases]):
        spans = [f"{bounds[0]:.3f} to {bounds[1]:.3f}" if bounds else MISSING for bounds in intervals]
        rows.insert(1, ["Its 95% interval", *spans])
    if len(phases) > 1:
        rows += [
            [label, *(number(figure(phase, name), "d") for phase in phases)]
            for name, label in recoveries.items()
        ]
    sides = ["Before, steps", "After, steps"] if len(phases) == 2 else ["Steps"] * len(phases)
    spans = [
        between(run, p["tail_start_step"], p["end_step"])
        or f"{side} {p['tail_start_step']}–{p['end_step'] - 1}"
        for side, p in zip(sides, phases, strict=True)
    ]
    return Table(["Share of through vehicles that stay in lane 1", *spans], rows)


def road_table(summary: Summary) -> Table:
    """Every measure that the run has. The stay share has a table of its own."""
    worst, rows = summary.get("worst_section"), []
    measures = [MEASURES["delay_s"], *measures_of("trips", "queues", "delay", *ON_THE_ROAD)]
    for measure in map(Measure.shown, dict.fromkeys(measures)):
        name, label = measure.name, measure.label
        if name not in summary or name == "stay_share" or (name == "compliance" and not summary["commands"]):
            continue
        if worst and measure.scope == "both":
            label = label.replace("the weave", f"the worst weave ({worst})")
        rows.append([label, f"{_cell(summary, measure)} {measure.unit}".strip()])
        if name == "density_veh_km_lane":
            rows.append(["Level of service" + " there" * bool(worst), summary["los"] or MISSING])
    return Table(["On the road", ""], rows)


def sections_table(summary: Summary, names: Sequence[str]) -> Table:
    columns, length = [MEASURES[name].shown() for name in names if name in summary], shown("m")
    headings = ["Trip delay, s" if one.name == "delay_s" else one.heading(short=True) for one in columns]
    total = "Total (traffic: worst)" if "worst_section" in summary else "Total"
    rows = [
        [
            label,
            number(section.get("approach_m"), length.spec(".0f")),
            *(_cell(section, one) for one in columns),
        ]
        + [section.get("los") or MISSING] * ("los" in summary)
        for label, section in [*((one["section"], one) for one in summary["sections"]), (total, summary)]
    ]
    return Table(["Section", f"Approach, {length.name}", *headings, *["Level"] * ("los" in summary)], rows)


def _cell(figures: Mapping[str, Any], measure: Measure) -> str:
    value = figures.get(measure.name)
    if isinstance(value, bool):
        return "yes" if value else "no"
    spec = "d" if isinstance(value, int) and measure.factor == 1 else measure.spec_of_one_run or measure.spec
    return "at least " * bool(figures.get(measure.at_least_if)) + number(value, spec)


def main_tables(run: RunResult) -> list[Table]:
    summary = run.summary
    by_section = _BY_SECTION if game_leads(run) else _TRAFFIC_BY_SECTION
    sections = [sections_table(summary, by_section)] if len(summary.get("sections", [])) > 1 else []
    road = [road_table(summary)] if on_road(run) else []
    if not game_leads(run):
        return [*road, *sections]
    return [*([shares_table(run)] if summary["phases"] else []), *sections, *road]


def later_tables(run: RunResult) -> list[Table]:
    """The game's figures, where it has any and they do not lead."""
    has_any = any(exists(one["stay_share"]) or exists(one["xi"]) for one in run.summary["phases"])
    return [shares_table(run)] if has_any and not game_leads(run) else []


def gap_notes(summary: Summary) -> list[str]:
    """What a reader of the tables should know: why a figure is missing or does not add up, and what it cannot show."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in summary["gaps"].items():
        if name != "compliance" or summary["commands"]:  # without commands, the table has no such row
            by_reason.setdefault(reason, []).append(name)
    notes = caveats_of(one for name, one in MEASURES.items() if figure(summary, name) is not None)
    notes += [f"No figure for {', '.join(names)}. {reason}" for reason, names in by_reason.items()]
    return [SEVERAL_SECTIONS_NOTE, *notes] if len(summary.get("sections", [])) > 1 else notes
