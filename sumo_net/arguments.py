"""The SUMO arguments that a user gives in `sumo.args`, turned into options for the run's configuration."""

from pathlib import Path

from sumo_net.decisions import refuse_unusable
from sumo_net.options import expand, known_options, names_output
from sumo_net.support.errors import InputError

_REFUSED_AS_ARGUMENTS = {
    **dict.fromkeys(("seed", "random"), "set seed"),
    **dict.fromkeys(("begin", "end"), "set steps"),
    **dict.fromkeys(("configuration-file", "route-files"), "set road.sumocfg"),
    "step-length": "set sumo.step_s",
    "net-file": "set road.net",
    **dict.fromkeys(
        ("remote-port", "num-clients", "save-configuration", "save-template", "save-schema"),
        "the controller cannot work with it",
    ),
}


def parse_arguments(arguments: list[str]) -> tuple[dict[str, str], list[str]]:
    """The options by their main names, and from the first word that is none, the rest: SUMO will refuse it.

    A relative input is taken from the working directory. A relative output goes into the run's folder.
    """
    options: dict[str, str] = {}
    words = list(arguments)
    while words:
        spelling, equals, value = words[0].partition("=")
        known = known_options().get(spelling.lstrip("-")) if spelling.startswith("-") else None
        if known is None:
            break
        name, _, kind = known
        if name in _REFUSED_AS_ARGUMENTS:
            raise InputError(f"sumo.args: remove {spelling}; {_REFUSED_AS_ARGUMENTS[name]}.")
        takes_next = not equals and len(words) > 1 and (kind != "BOOL" or not words[1].startswith("-"))
        if not (equals or takes_next or kind == "BOOL"):
            break
        value = expand(words[1] if takes_next else value or ("true" if kind == "BOOL" else ""))
        if value and kind == "FILE" and not names_output(name):
            value = ",".join(str(Path(item).absolute()) for item in value.split(","))
        options[name] = value
        del words[: 1 + takes_next]
    refuse_unusable(options, "sumo.args")
    return options, words
