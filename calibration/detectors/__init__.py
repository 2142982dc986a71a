"""Fitting a weave's drivers to its detectors, and checking drivers against them.

`runs` drives the road and reads its stations, `scoring` holds that against the observations, `families` are the
models of driving that are tried, `search` fits each, and `study` confirms the fits on seeds that they never saw.
"""

from controller.studies.registry import Command, Group, Study

STUDY = Study(
    kind="calibration to detectors",
    commands=(Command("detectors", "calibration.detectors.command:detectors", Group.FIT),),
    marker="detectors.json",
    result="calibration.detectors.result:Calibration",
)
