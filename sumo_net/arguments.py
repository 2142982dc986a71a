"""A user's own SUMO arguments, as options for the run's configuration file."""

from pathlib import Path

from sumo_net.options import known_options, names_output
from sumo_net.support.errors import InputError

_SET_ELSEWHERE = {
    **dict.fromkeys(("seed", "random"), "set seed"),
    **dict.fromkeys(("begin", "end"), "set steps"),
    **dict.fromkeys(("configuration-file", "route-files"), "set road.sumocfg"),
    "step-length": "set sumo.step_s",
    "net-file": "set road.net",
}
_IN_OUR_WAY = (
    "remote-port num-clients output-prefix output-suffix output.format human-readable-time mesosim "
    "save-configuration save-template save-schema"
)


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
        if name in _SET_ELSEWHERE or name in _IN_OUR_WAY.split():
            advice = _SET_ELSEWHERE.get(name, "the controller cannot work with it")
            raise InputError(f"sumo.args: remove {spelling}; {advice}.")
        takes_next = not equals and len(words) > 1 and (kind != "BOOL" or not words[1].startswith("-"))
        if not (equals or takes_next or kind == "BOOL"):
            break
        value = words[1] if takes_next else value or "true"
        if kind == "FILE" and not names_output(name):
            value = ",".join(str(Path(item).absolute()) for item in value.split(","))
        options[name] = value
        del words[: 1 + takes_next]
    return options, words
