"""The built-in arm, and the model that a node plans with."""

import dataclasses
import functools
from pathlib import Path

import numpy as np

from roboyard_arm.links import TOOL
from roboyard_bringup.share import share_folder
from roboyard_bringup.urdf import expand
from roboyard_core.errors import InputError
from roboyard_motion.chain import Chain
from roboyard_motion.description import Description
from roboyard_motion.rigid import invert

HOME = np.radians([0.0, 10, 10, 0, 40, 0])
CALIBRATION_VERSION = 1
_SAME_ARM = 0.05  # m, and about rad: a calibration that moves a joint further is another arm's


@functools.cache
def builtin() -> Description:
    return Description(expand(share_folder() / "urdf" / "arm" / "arm.urdf.xacro", {}))


def planning_chain(description: Description, calibration: str, tip: str = TOOL) -> Chain:
    """To `tip`, with the geometry and sag of the URDF at `calibration`, if one is named."""
    nominal = Chain.of(description, tip)
    if not calibration:
        return nominal
    corrected = Description(expand(Path(calibration), {}))
    for record in corrected.xml.iterfind("roboyard/calibration"):
        if (version := record.get("version", "")) != str(CALIBRATION_VERSION):
            raise InputError(
                f"{calibration} is a calibration of the unknown version '{version:.20}'."
            )
    # It lacks the links that a job has added to a user's arm. They hang on the last that it has.
    known = {joint.child for joint in corrected.joints.values()}
    way = [joint.child for joint in description.chain(tip)]
    shared = [link for link in way[way.index(nominal.links[-1]) :] if link in known]
    fitted = Chain.of(corrected, shared[-1]) if shared else None
    if fitted is None or fitted.names != nominal.names:
        raise InputError(f"{calibration} is not of this arm, with {', '.join(nominal.names)}.")
    if (gaps := np.abs(fitted.origins - nominal.origins).max(axis=(1, 2))).max() > _SAME_ARM:
        joint = nominal.names[gaps.argmax()]
        raise InputError(f"{calibration} is not of this arm: it has '{joint}' somewhere else.")
    tool = fitted.tool @ invert(Chain.of(description, shared[-1]).tool) @ nominal.tool
    return dataclasses.replace(nominal, origins=fitted.origins, sag=fitted.sag, tool=tool)
