"""A small SUMO scenario such as a user might bring."""

from sumo_net.binaries import run_program

# Three mainline lanes. An approach of two edges, a weave of two, then a second exit soon after.
UPPER, LOWER, WEAVE, MORE, NEXT = "-17#0", "-17#1", "4.2#0", "4.2#1", "=7"
MAINLINE = f"{UPPER} {LOWER} {WEAVE} {MORE} {NEXT}"
NODES = {
    "a": (0, 0),
    "b": (400, 0),
    "c": (700, 0),
    "d": (800, 0),
    "e": (950, 0),
    "f": (1150, 0),
    "g": (1500, 0),
}
NODES |= {"in": (450, -50), "out": (1150, -70), "out2": (1400, -60)}
EDGES = [
    (UPPER, "a", "b", 3),
    (LOWER, "b", "c", 3),
    (WEAVE, "c", "d", 4),
    (MORE, "d", "e", 4),
    (NEXT, "e", "f", 3),
]
EDGES += [("end", "f", "g", 3), ("on", "in", "c", 1), ("off", "e", "out", 1), ("off2", "f", "out2", 1)]
LINKS = [
    ("on", 0, WEAVE, 0),
    (MORE, 0, "off", 0),
    (NEXT, 0, "off2", 0),
    *((WEAVE, n, MORE, n) for n in range(4)),
]
for n in range(3):
    LINKS += [(UPPER, n, LOWER, n), (LOWER, n, WEAVE, n + 1), (MORE, n + 1, NEXT, n), (NEXT, n, "end", n)]
# The names mislead on purpose.
FLOWS = {
    "exit": (f"{MAINLINE} end", "car", 0.6),
    "enter": (f"{UPPER} {LOWER} {WEAVE} {MORE} off", "car", 0.1),
    "through": (f"on {WEAVE} {MORE} {NEXT} end", "car", 0.12),
    "next": (f"{MAINLINE} off2", "car", 0.08),
    "late": (f"{LOWER} {WEAVE} {MORE} {NEXT} end", "car", 0.05),
    "lorry": (f"{MAINLINE} end", "lorry", 0.04),
}


def write_network(folder, lefthand=False, internal_links=True):
    side = -1 if lefthand else 1
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y * side}"/>' for name, (x, y) in NODES.items())
    edges = "".join(
        f'<edge id="{name}" from="{a}" to="{b}" numLanes="{lanes}" speed="28">'
        + ('<lane index="1" disallow="truck"/>' if name == LOWER else "")
        + "</edge>"
        for name, a, b, lanes in EDGES
    )
    links = "".join(f'<connection from="{a}" fromLane="{i}" to="{b}" toLane="{j}"/>' for a, i, b, j in LINKS)
    for name, text in (("nodes", nodes), ("edges", edges), ("connections", links)):
        (folder / f"{name}.xml").write_text(f"<{name}>{text}</{name}>")
    options = ["--lefthand"] * lefthand + ["--no-internal-links"] * (not internal_links)
    run_program(
        "netconvert",
        ["-n", "nodes.xml", "-e", "edges.xml", "-x", "connections.xml", "-o", "my.net.xml.gz", *options],
        folder,
    )
    return folder / "my.net.xml.gz"


def write_scenario(folder, additional="", **network):
    folder.mkdir()
    write_network(folder, **network)
    flows = "".join(
        f'<flow id="{name}" type="{kind}" begin="3600" end="4200" period="exp({rate})" '
        f'departLane="{"first" if name == "late" else "best"}" departSpeed="avg"><route edges="{edges}"/></flow>'
        for name, (edges, kind, rate) in FLOWS.items()
    )
    (folder / "my.rou.xml").write_text(
        f'<routes><vType id="car"/><vType id="lorry" vClass="truck"/>{flows}</routes>'
    )
    loop = '<inductionLoop id="mine" lane="end_0" pos="50" period="60" file="my-loop.xml"/>'
    (folder / "my.add.xml").write_text(f"<additional>{loop}{additional}</additional>")
    options = {"net-file": "my.net.xml.gz", "route-files": "my.rou.xml", "additional-files": "my.add.xml"}
    options |= {"begin": "1:00:00", "end": 4200, "step-length": 0.5, "tripinfo-output": "my-trips.xml.gz"}
    body = "".join(f'<{name} value="{value}"/>' for name, value in options.items())
    (folder / "my.sumocfg").write_text(f"<configuration>{body}</configuration>")
    return folder / "my.sumocfg"
