"""A run's sumo/ folder: SUMO's inputs, and the command line that runs them."""

import contextlib
import gzip
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from controller.cosim.probe import Probe
from scenarios.plan import Layout, SumoInputs
from sumo_net.options import CONFIG_FILE, write_config
from sumo_net.support.errors import InputError
from sumo_net.support.writing import write_bytes, write_text

LOG_FILE = "sumo.log"
TRIPS_FILE = "tripinfo.xml"
STATISTICS_FILE = "statistics.xml"
LANE_CHANGES_FILE = "lanechanges.xml"
BRAKING_FILE = "braking.xml"
EDGES_FILE = "edges.xml"
HARD_BRAKING_MS2 = 4.0

# Delay must count vehicles that are still on the road at the end, or never got onto it.
_COUNT_EVERYONE = {"tripinfo-output.write-unfinished": "true", "tripinfo-output.write-undeparted": "true"}
_DEVICES = {
    "device.emissions.probability": "1",
    "device.ssm.probability": "1",
    "device.ssm.measures": "BR",
    "device.ssm.thresholds": str(HARD_BRAKING_MS2),
    "device.ssm.range": "0",
}


@dataclass(frozen=True)
class Launch:
    folder: Path
    outputs: dict[str, str]  # ours; not in the configuration, so that running that does not overwrite them
    extra: list[str]
    displaced: dict[str, str]  # the user's name for an output that we also need, and ours
    planned: dict[str, tuple[str, str]]
    step_s: float
    devices: bool
    probe: Probe

    @contextlib.contextmanager
    def arguments(self) -> Iterator[list[str]]:
        with _plainly_named(self.folder) as folder:
            outputs = [
                word for name, file in self.outputs.items() for word in (f"--{name}", str(folder / file))
            ]
            yield ["-c", str(folder / CONFIG_FILE), *outputs, "--no-warnings", "--no-step-log", *self.extra]

    def deliver_displaced_outputs(self) -> None:
        for theirs, ours in self.displaced.items():
            data = (self.folder / ours).read_bytes()
            write_bytes(self.folder / theirs, gzip.compress(data) if theirs.endswith(".gz") else data)


def prepare(inputs: SumoInputs, folder: Path, gui: bool = False) -> Launch:
    folder.mkdir()
    options, planned = inputs.write(folder)
    options |= _COUNT_EVERYONE
    outputs = {"error-log": LOG_FILE, "tripinfo-output": TRIPS_FILE, "statistic-output": STATISTICS_FILE}
    extra = list(inputs.unknown_arguments)
    if inputs.devices:
        outputs |= {"lanechange-output": LANE_CHANGES_FILE, "device.ssm.file": BRAKING_FILE}
        extra += [word for name, value in _DEVICES.items() for word in (f"--{name}", value)]
        write_text(
            folder / "edges.add.xml", f'<additional><edgeData id="weave" file="{EDGES_FILE}"/></additional>\n'
        )
        options["additional-files"] += ",edges.add.xml"
    if gui:
        options.setdefault("gui-settings-file", _write_view(inputs.layout, folder))
        options.setdefault("window-size", "1400,600")
        extra += ["--start", "--quit-on-end"]
    displaced = {options.pop(name): ours for name, ours in outputs.items() if name in options}
    displaced.pop("NUL", None)
    write_config(folder / CONFIG_FILE, options)
    return Launch(folder, outputs, extra, displaced, planned, inputs.clock.step_s, inputs.devices, Probe())


def _write_view(layout: Layout, folder: Path) -> str:
    """Open on the first weave, in colours that look like a road."""
    net, section = layout.net, layout.sections[0]
    x, y = net.getEdge(section.name).getFromNode().getCoord()[:2]
    end_x, end_y = net.getEdge(section.edges[-1]).getToNode().getCoord()[:2]
    zoom = max(100, 100 * net.getBBoxDiameter() / (section.length_m + 350))
    view = (
        '<scheme name="real world"><vehicles vehicleQuality="1" vehicle_exaggeration="1.5"/></scheme>'
        f'<delay value="100"/><viewport x="{0.7 * x + 0.3 * end_x}" y="{0.7 * y + 0.3 * end_y}" zoom="{zoom:.0f}"/>'
    )
    write_text(folder / "view.xml", f"<viewsettings>{view}</viewsettings>\n")
    return "view.xml"


@contextlib.contextmanager
def _plainly_named(folder: Path) -> Iterator[Path]:
    """SUMO reads a comma in a path as a list, a colon as a socket, and % and ${} as escapes."""
    folder = folder.absolute()
    if not re.search(r"[,:;%$]", str(folder).removeprefix(folder.drive)):
        yield folder
        return
    with tempfile.TemporaryDirectory(prefix="sumo-weave-") as scratch:
        link = Path(scratch, "sumo")
        try:
            link.symlink_to(folder, target_is_directory=True)
        except OSError as error:
            raise InputError(
                f"SUMO cannot use {folder}. Choose an --out without any of , : ; % $."
            ) from error
        yield link
