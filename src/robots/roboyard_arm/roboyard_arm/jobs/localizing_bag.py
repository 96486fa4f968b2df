"""`arm localize BAG`: the estimator on a recording."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from roboyard_arm.jobs import localizing_results as results
from roboyard_arm.localization.estimator import Estimate, Estimator, Mounts
from roboyard_arm.localization.recording import Recording
from roboyard_arm.localization.sensing import mounts_of
from roboyard_arm.localization.settings import LocalizerSettings
from roboyard_arm.localization.survey import Survey, load_survey
from roboyard_arm.model_files import read_model
from roboyard_arm.options import ArmChoice
from roboyard_cli import console
from roboyard_cli.job import Job, Outcome
from roboyard_cli.report import Report
from roboyard_core.errors import InputError
from roboyard_motion import rigid
from roboyard_vision.bags.files import BagFiles, is_bag
from roboyard_vision.camera_file import read_camera_file

_LOSS = 0.1  # s without a pose
_LISTED = 12  # tags, in a sentence


def run(
    job: Job,
    path: Path,
    choice: ArmChoice,
    values: Mapping[str, Any],
    camera: Path | None,
    topics: tuple[str, str],
) -> Outcome:
    settings: LocalizerSettings = (
        job.stack.only(["localizer"]).with_values(**values).settings("localizer")
    )
    survey, lens = load_survey(settings.tags), read_camera_file(camera) if camera else None
    _check_is_bag(path)
    estimates: list[Estimate] = []
    outcome = Outcome("")
    with BagFiles(path) as files, console.progress("Localising") as show:
        recording = Recording(files, topics, lens)
        mounts, tool = _mounts(recording, choice, settings, outcome.notes)
        estimator = Estimator(settings, survey, mounts)
        try:
            estimates += recording.play(estimator, survey.family, show)
        except KeyboardInterrupt:
            outcome.interrupted = True
            outcome.notes.append("Interrupted: the rest of the bag is left out.")
        outcome.notes += dict.fromkeys(files.notes)
    if not estimates and outcome.interrupted:
        raise KeyboardInterrupt
    if not estimates or _is_misled(estimator):
        raise _failure(recording, estimator, survey, outcome.notes)

    estimator.audit()
    if estimator.doubt:
        outcome.error, outcome.code = str(estimator.doubt), estimator.doubt.code
    stamps = np.array([estimate.stamp for estimate in estimates])
    spreads = np.sqrt([estimate.covariance.diagonal()[:3].max() for estimate in estimates])
    mount, focal, of_camera = estimator.camera
    outcome.notes += _remarks(recording, estimator)
    outcome.figures = {
        "topics": {"image": recording.camera.topic, "imu": recording.imu.topic},
        "tool": tool,
        "poses": len(estimates),
        "readings": recording.readings,
        "pictures": estimator.used,
        "refused_pictures": dict(estimator.refused),
        "losses": int((np.diff(stamps) > _LOSS).sum()),
        "wrong_tags": sorted(estimator.wrong_tags),
        "uncertainty": float(np.median(spreads)),
        "camera_mount": rigid.to_row(mount).tolist(),
        "focal_scale": float(focal),
    }
    outcome.summary = (
        f"{len(estimates)} poses of '{tool}' over {np.ptp(stamps):.1f} s, for "
        f"{len(estimates) / recording.readings:.0%} of the readings on {recording.imu.topic}.\n"
        f"{estimator.used} pictures on {recording.camera.topic} were used. The median σ is "
        f"{1e3 * np.median(spreads):.2f} mm."
    )
    report = Report(f"Localisation in {path.name}")
    report.outcome(outcome)
    outcome.files["trajectory"] = results.add_trajectory(report, job.folder, estimates, survey)
    if recording.picture is not None:
        results.add_picture(report, recording.picture, survey)
    moved = rigid.difference(mount, mounts.camera)
    moved[3:] = moved[3:] @ mount[:3, :3]  # as its σ are, about the camera's axes
    names = [
        f"{part} {axis}, {unit}"
        for part, unit in (("shift along the IMU's", "mm"), ("turn about its own", "mrad"))
        for axis in "xyz"
    ]
    rows = zip([*names, "focal length, ‰"], [*moved, focal - 1], of_camera, strict=True)
    report.table(
        ([name, f"{1e3 * change:+.2f}", f"{1e3 * spread:.2f}"] for name, change, spread in rows),
        ["the camera, against what was given", "estimate", "σ"],
    )
    outcome.files["report"] = report.write(job.folder / "report.html")
    return outcome


def _check_is_bag(path: Path) -> None:
    try:
        path.stat()
        if not is_bag(path):
            raise InputError(f"{path} is no bag: a .mcap, .db3 or .bag file, or a ROS 2 folder.")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _mounts(
    recording: Recording, choice: ArmChoice, settings: LocalizerSettings, notes: list[str]
) -> tuple[Mounts, str]:
    """With the tool's name. From the model if that has both sensors, or else from the bag."""
    imu, camera = recording.imu.frame, recording.camera.frame
    if choice.model:
        model = read_model(choice.model, choice.tip)
        links = {link.get("name", "") for link in model.description.xml.findall("link")}
        names = [
            own if own in links else usual
            for own, usual in ((imu, settings.imu_link), (camera, settings.camera_link))
        ]
        tool = choice.tip or (
            settings.tool_link if settings.tool_link in links else model.chain.tip
        )
        if links.issuperset(names):
            return mounts_of(model.description, names[0], names[1], tool), tool
        notes.append(f"{choice.model} lacks '{imu}' or '{camera}', so tf_static gives the mounts.")
    if not (found := recording.mounts(choice.tip or settings.tool_link, bool(choice.tip))):
        raise InputError(
            f"The bag's tf_static does not join the IMU's frame '{imu}' and the camera's "
            f"'{camera}'. Give --model a URDF with both links."
        )
    if found[1] == imu != choice.tip:
        notes.append("The poses are the IMU's. Name another frame of tf_static with --tip.")
    return found


def _is_misled(estimator: Estimator) -> bool:
    """Whether most pictures of tags contradict the input, so that no pose deserves trust."""
    return estimator.refused.total() - estimator.refused["NO_TAGS"] > estimator.used


def _failure(
    recording: Recording, estimator: Estimator, survey: Survey, notes: list[str]
) -> InputError:
    refused = [code for code, _ in estimator.refused.most_common() if code != "NO_TAGS"]
    if refused:
        return InputError(estimator.reasons[refused[0]], refused[0])
    if recording.faults and not recording.seen:
        return InputError(f"Cannot use the messages {recording.faults.most_common(1)[0][0]}")
    if not recording.seen:
        return InputError(
            f"No tag of {survey.family} shows on {recording.camera.topic}.", "NO_TAGS"
        )
    if not estimator.used and estimator.refused:
        return InputError(
            f"The pictures show the tags {_some(recording.seen)}, but two at once must be of the "
            f"surveyed {_some(survey.poses)}. Give --tags FILE.",
            "NO_TAGS",
        )
    tolerance = 1e3 * estimator.settings.tolerance
    problem = f"The pose never became known to {tolerance:g} mm, in {estimator.used} pictures."
    return InputError(" ".join([problem, "Is the bag too short, or are the tags too far?", *notes]))


def _remarks(recording: Recording, estimator: Estimator) -> Iterator[str]:
    for code, count in estimator.refused.most_common():
        yield f"{count} picture(s) not used. {estimator.reasons[code]}"
    for fault, count in recording.faults.most_common(5):
        yield f"{count} message(s) skipped {fault}"
    for tag, count in estimator.wrong_tags.most_common(_LISTED):
        yield f"Tag {tag} was out of place in {count} of {recording.seen[tag]} pictures."


def _some(tags: Mapping[int, Any]) -> str:
    return ", ".join(map(str, sorted(tags)[:_LISTED])) + ", …" * (len(tags) > _LISTED)
