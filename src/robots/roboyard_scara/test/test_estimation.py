import contextlib

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roboyard_core.errors import InputError
from roboyard_scara import kept_cameras, reproduce
from roboyard_scara.estimation import locate
from roboyard_scara.settings import ESTIMATORS, EstimationSettings
from roboyard_scara.trials.pixels import TARGET, PixelScene
from roboyard_scara.triangulation import project

DEFAULT = EstimationSettings()


@pytest.fixture
def solve(scene):
    """Locates the target from noisy pixels, once `edit(pixels, target)` has had its way."""
    random = np.random.default_rng(0)

    def run(edit=lambda *_: None, points=scene.points, kept=None, settings=DEFAULT):
        pixels, target = (random.normal(scene.pixels_of(each), 0.25) for each in (points, TARGET))
        edit(pixels, target)
        return locate(scene.samples(points, pixels), target, settings, kept)

    return run


def shift(rows, camera, by, target_too=False):
    def edit(pixels, target):
        pixels[rows, camera] += by
        target[camera] += by if target_too else 0

    return edit


def miss(estimate):
    return np.linalg.norm(estimate.point - TARGET)


def test_the_papers_equations_give_the_worked_values(stack):
    rows = list(reproduce.exact_rows(stack))
    assert [row.passed for row in rows] == [True] * 6, rows


def test_the_estimators_rank_as_expected_and_know_their_miss(scene):
    trials = scene.run(ESTIMATORS, "end:3", 0.25, 60, seed=1)
    errors = [trials[name].mean_error for name in ("pinhole-6", "pinhole-7", "weighted", "paper")]
    assert errors == sorted(errors)
    assert errors[1] < 0.7
    assert errors[3] == pytest.approx(1.06, rel=0.15)
    for each in trials.values():
        assert each.within_bound.mean() >= 0.9
        assert each.bounds.mean() < 2.5 * np.linalg.norm(each.misses, axis=1).mean()


def test_the_bound_follows_noise_that_nobody_declared(scene):
    random, held = np.random.default_rng(2), []
    for _ in range(40):
        samples = scene.samples(scene.points, random.normal(scene.pixels_of(scene.points), 1.0))
        estimate = locate(samples, random.normal(scene.pixels_of(TARGET), 0.25), DEFAULT)
        held.append(miss(estimate) < estimate.miss_bound and not estimate.notes)
    assert np.mean(held) >= 0.9


def test_a_wide_lenss_distortion_is_no_bump_and_the_bound_allows_for_it(stack):
    optics = {"focal_length": 500, "range": 0.4, "distortion": [-0.3, 0.1, 0, 0, 0]}
    optics["aim"] = (TARGET + [0, 0.15, 0.1]).tolist()
    values = {f"simulated.camera{n}.{key}": optics[key] for n in (1, 2, 3) for key in optics}
    scene, random, held = PixelScene(stack.with_values(**values), 1.5), np.random.default_rng(0), []
    for _ in range(20):
        pixels = random.normal(scene.pixels_of(scene.points[:17]), 0.1)
        samples = scene.samples(scene.points[:17], pixels)
        estimate = locate(samples, scene.pixels_of(TARGET), EstimationSettings(target_noise=0.05))
        held.append(miss(estimate) < estimate.miss_bound and not estimate.notes)
    assert np.mean(held) >= 0.9


def test_a_pinholes_slopes_agree_with_finite_differences(solve, scene):
    camera = solve().pinholes["camera2"]
    pixels, slopes = camera.linearise(scene.points)
    assert pixels == pytest.approx(project(camera.projection, scene.points))
    for i, step in enumerate(np.eye(7) * 1e-7):
        ahead, behind = (
            project(camera.stepped(s * step).projection, scene.points) for s in (1, -1)
        )
        assert slopes[..., i] == pytest.approx((ahead - behind) / 2e-7, rel=1e-4, abs=1e-4)


def test_it_recovers_the_cameras_that_opencv_projects_with(scene):
    points = TARGET + np.random.default_rng(0).uniform(-0.1, 0.1, (30, 3))
    pixels = []
    for turn, focal in (((1.9, 0, 0), 700), ((1.6, 1, -0.8), 1100), ((3, 0.2, 0), 500)):
        place = (0, 0, 0.9) - cv2.Rodrigues(np.array(turn, float))[0] @ TARGET
        matrix = np.array([[focal, 0, 319.5], [0, focal, 239.5], [0, 0, 1]])
        every = np.vstack([points, TARGET + 0.05])
        pixels.append(cv2.projectPoints(every, np.array(turn, float), place, matrix, None)[0])
    pixels = np.stack([each.reshape(-1, 2) for each in pixels], axis=1)
    estimate = locate(scene.samples(points, pixels[:-1]), pixels[-1], DEFAULT)
    assert estimate.point == pytest.approx(TARGET + 0.05, abs=1e-6)
    assert [c.focal_length for c in estimate.cameras] == pytest.approx([700, 1100, 500], rel=1e-3)


def test_false_detections_are_left_out(solve):
    estimate = solve(shift([2, 9, 20], 0, (120, -40)))
    assert estimate.notes == ["3 sample(s) of camera1 do not fit, and are left out."]
    assert miss(estimate) < estimate.miss_bound < 0.002


@pytest.mark.parametrize(("sample", "by"), [(4, 3), (10, 40), (17, 4)])
def test_a_camera_that_is_bumped_on_the_way_is_left_out(solve, sample, by):
    estimate = solve(shift(slice(sample, None), 1, by))
    assert [(c.used, c.bumped) for c in estimate.cameras] == [(1, 0), (0, 1), (1, 0)]
    assert f"before sample {sample + 1}" in estimate.notes[0]
    assert miss(estimate) < estimate.miss_bound < 0.002


def test_kept_cameras_rescue_a_long_occlusion_and_show_a_bump(solve, scene, tmp_path):
    wide = TARGET + np.random.default_rng(0).uniform(-0.08, 0.08, (40, 3))
    kept_cameras.save(path := tmp_path / "cameras.yaml", solve(points=wide).pinholes)
    kept = kept_cameras.load(path)
    fresh, informed = (
        np.mean([miss(solve(points=scene.points[:15], kept=each)) for _ in range(25)])
        for each in (None, kept)
    )
    assert informed < 0.8 * fresh
    estimate = solve(shift(slice(None), 2, 3, target_too=True), kept=kept)
    assert [(c.used, c.bumped) for c in estimate.cameras] == [(1, 0), (1, 0), (1, 1)]
    assert miss(estimate) < estimate.miss_bound


def test_a_flat_approach_serves_only_a_target_in_its_plane(solve, scene):
    flat = np.column_stack([scene.points[:, :2], np.full(21, TARGET[2])])
    assert miss(solve(points=flat)) < 0.0015
    with pytest.raises(InputError, match="lie in one plane, and the target does not"):
        solve(points=flat + [0, 0, 0.02])


def test_what_cannot_fix_a_target_is_named(solve, scene):
    def one_view(pixels, target):
        pixels[:], target[:] = pixels[:, :1], target[:1]

    def stuck(pixels, target):
        pixels[:, :2] = 100

    line = TARGET + np.linspace(1, 0.1, 21)[:, None] * [-0.03, 0.12, 0.05]
    wrong_lens = EstimationSettings(estimator="Pinhole6", focal_length=300)
    for options, cause in [
        ({"points": scene.points[::7]}, "too few samples: 3"),
        ({"points": line}, "collinear approach"),
        ({"edit": shift(slice(None), [0, 2], np.nan)}, "Too few cameras are usable: 1"),
        ({"edit": shift([], 0, 8, target_too=True)}, "do not show one point"),
        ({"edit": one_view}, "all look along one line"),
        ({"edit": stuck}, "camera1, camera2 did not see the marker move"),
        ({"settings": wrong_lens}, "has not the focal length of 300"),
    ]:
        with pytest.raises(InputError, match=cause):
            solve(**options)


@pytest.fixture(scope="module")
def stored(scene, tmp_path_factory):
    samples = scene.samples(scene.points, scene.pixels_of(scene.points))
    camera = locate(samples, scene.pixels_of(TARGET), DEFAULT).pinholes["camera1"]
    kept_cameras.save(path := tmp_path_factory.mktemp("kept") / "cameras.yaml", {"left": camera})
    return path, path.read_text()


@given(st.integers(0, 700), st.integers(0, 30), st.text("[]:- \n9e", max_size=3))
def test_a_damaged_file_of_cameras_is_refused_or_usable(stored, start, length, junk):
    path, text = stored
    path.write_text(text[:start] + junk + text[start + length :])
    with contextlib.suppress(InputError):
        for camera in kept_cameras.load(path).values():
            assert np.isfinite(camera.predict(TARGET)[1]).all()
