"""Reading one count file of any format."""

from collections import Counter
from pathlib import Path

from scenarios.counts.formats import read_table
from scenarios.counts.layout import find_table
from scenarios.counts.loops import MAX_LOOP_MB, read_loops
from scenarios.counts.options import CountOptions, setting
from scenarios.counts.series import CountFile, CountSeries, build_series
from scenarios.tables import read_grid
from sumo_net.support.errors import InputError
from sumo_net.support.reading import require_file

_DEFAULTS = CountOptions()


def read_counts(path: Path | str, options: CountOptions = _DEFAULTS) -> list[CountSeries]:
    """Every series in the file, whole: the window and `gaps` apply only in `window_flows`."""
    return read_file(Path(path), options).series


def read_file(path: Path, options: CountOptions, *, shared_options: bool = False) -> CountFile:
    """A setting that the file contradicts is refused, unless it may be meant for another file."""
    if _is_xml(path):
        source = read_loops(path)
    else:
        source = read_table(find_table(read_grid(path, options.sheet, setting("sheet"))), options)
    for name, count in Counter(each.name for each in source.readings).items():
        if count > 1:
            raise InputError(f"{path} has {count} series named '{name}'. Rename or remove one.")
    file = build_series(source, options)
    for key, fact in file.overruled.items():
        if not shared_options:
            raise InputError(
                f"{path} contradicts {setting(key)}: {fact}. Remove the setting or fix the file."
            )
        file.notes.append(f"The setting {key} is not applied here: {fact}.")
    return file


def _is_xml(path: Path) -> bool:
    require_file(path, MAX_LOOP_MB)
    try:
        with path.open("rb") as stream:
            head = stream.read(1024)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if head.startswith(b"\x1f\x8b") and path.name.lower().endswith((".csv.gz", ".txt.gz", ".tsv.gz")):
        raise InputError(f"{path} is compressed. Unpack it first.")
    return head.startswith(b"\x1f\x8b") or head.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")
