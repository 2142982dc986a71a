"""Remedies for a weave, ranked against doing nothing."""

from controller.studies.registry import Command, Group, Study

STUDY = Study(
    kind="study of alternatives",
    commands=(Command("alternatives", f"{__name__}.command:alternatives", Group.JUDGE),),
    marker="alternatives.json",
    result=f"{__name__}.result:Alternatives",
)
