"""From a picture and a URDF to what the estimator takes."""

import numpy as np

from roboyard_arm.localization.estimator import Estimator, Mounts
from roboyard_core.arrays import Array
from roboyard_core.errors import InputError
from roboyard_motion.description import Description
from roboyard_motion.rigid import invert
from roboyard_motion.tree import Tree
from roboyard_vision.bags.messages import lens_for
from roboyard_vision.lens import Lens
from roboyard_vision.tags import TagFinder


def show_picture(
    estimator: Estimator, finder: TagFinder, stamp: float, grey: Array, lens: Lens
) -> dict[int, Array]:
    """Gives the pixels of each tag's corners. Raises RoboyardError if the lens is another's."""
    lens = lens_for(lens, grey)
    found = finder.find(grey, lens)
    rays = lens.rays(np.reshape(list(found.values()), (-1, 4, 2)))[..., :2]
    usable = {tag: four for tag, four in zip(found, rays, strict=True) if np.isfinite(four).all()}
    estimator.add_picture(stamp, usable, lens.fx)
    return found


def mounts_of(description: Description, imu: str, camera: str, tool: str) -> Mounts:
    """From the names of three links, which must move as one."""

    def movers(link: str) -> set[str]:
        return {joint.name for joint in description.chain(link) if joint.type != "fixed"}

    for link in (camera, tool):
        if between := movers(link) ^ movers(imu):
            raise InputError(f"'{link}' must be fixed to '{imu}', but '{min(between)}' parts them.")
    tree = Tree(description)
    poses = dict(zip(tree.links, tree.poses(np.zeros(len(tree.names))), strict=True))
    return Mounts(invert(poses[imu]) @ poses[camera], invert(poses[imu]) @ poses[tool])
