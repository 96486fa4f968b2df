import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from roboyard_vision.markers import MarkerSettings, average_markers, find_markers

FINE = 8
V, U = (np.mgrid[: 48 * FINE, : 48 * FINE] + 0.5) / FINE - 0.5


def seen(fine, seed=0):
    grey = gaussian_filter(fine.reshape(48, FINE, 48, FINE).mean(axis=(1, 3)), 0.7)
    noisy = np.random.default_rng(seed).normal(grey, 2)
    return find_markers(noisy.round().clip(0, 255).astype(np.uint8), MarkerSettings())


def disc(u, v, radius):
    return np.hypot(U - u, V - v) < radius


@pytest.mark.parametrize("behind", [40, np.where(U > 25, 130, 20)], ids=["plain", "on an edge"])
def test_a_marker_is_found_to_a_twentieth_of_a_pixel(behind):
    errors = []
    for seed, (u, v, radius) in enumerate(
        np.random.default_rng(1).uniform((22, 22, 3), (26, 26, 9), (20, 3))
    ):
        (marker,) = seen(np.where(disc(u, v, radius), 240, behind), seed)
        errors.append(marker - (u, v, radius))
    assert np.sqrt(np.mean(np.square(errors), axis=0))[:2].max() < 0.05
    assert np.abs(errors).max() < 0.3


@pytest.mark.parametrize(
    "bright",
    [
        disc(24, 24, 6) & (U < 27),
        disc(24, 24, 8) & ~disc(24, 24, 5),
        disc(24, 24, 4) | disc(31, 24, 4),
        disc(3, 24, 6),
        disc(24, 24, 0.8),
        (np.abs(U - 24) < 2) & (np.abs(V - 24) < 12),
        U > -1,
    ],
    ids=["partly hidden", "ring", "touching", "at the border", "speck", "streak", "dazzled"],
)
def test_what_is_not_a_whole_disc_is_no_marker(bright):
    assert len(seen(np.where(bright, 240.0, 30))) == 0


def test_only_markers_that_are_in_every_frame_are_averaged():
    frames = [np.array([[10, 10, 4.0], [50, 50, 4]]), np.array([[80, 9, 4.0], [11, 10, 5]])]
    assert average_markers(frames).tolist() == [[10.5, 10, 4.5]]
    assert len(average_markers([frames[0], np.empty((0, 3))])) == 0
    assert len(average_markers([np.empty((0, 3)), frames[0]])) == 0
