"""The node for real cameras, on a video file."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

pytest.importorskip("rclpy")
from rclpy.parameter import Parameter
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header

from roboyard_cli.job import Job
from roboyard_core.errors import InputError, RoboyardError
from roboyard_vision import jobs
from roboyard_vision.camera_file import write_camera_file
from roboyard_vision.lens import Lens
from roboyard_vision.markers import MarkerSettings, find_markers
from roboyard_vision.nodes.cameras import Cameras
from roboyard_vision.nodes.client import CameraClient
from roboyard_vision.nodes.images import grey_of, to_image


def start(session, publish_rate=0.0, **camera):
    values = {f"sensors.top.{k}": v for k, v in ({"width": 160, "height": 120} | camera).items()}
    values |= {"publish_rate": publish_rate, "robot_description": "<robot><link name='a'/></robot>"}
    overrides = [Parameter(name, value=value) for name, value in values.items()]
    session._add(Cameras(parameter_overrides=overrides, **session._node_options()))


def look(session, names, frames, patience):
    client, results = CameraClient(session.node, names, session.now), []
    client.look(frames, patience, lambda *result: results.append(result))
    while not session.wait(lambda: results, 0.1):
        client.poll()
    return results[0]


def test_a_video_plays_in_a_loop_with_its_calibration(session, video, tmp_path):
    lens = Lens(160, 120, 200, 201, 80, 60, (-0.1, 0, 0, 0, 0))
    write_camera_file(path := tmp_path / "top.yaml", "top", lens)
    start(session, 1000.0, source=str(video), calibration=str(path), colour=True)
    images, infos = [], []
    session.node.create_subscription(Image, "top/image_raw", images.append, 20)
    session.node.create_subscription(CameraInfo, "top/camera_info", infos.append, 20)
    assert session.wait(lambda: min(len(images), len(infos)) > 7, 20)
    assert (images[0].encoding, images[0].header.frame_id) == ("bgr8", "top_optical")
    assert list(images[0].data[:3]) == pytest.approx([10, 20, 90], abs=6)
    places = {round(find_markers(grey_of(image), MarkerSettings())[0, 0]) for image in images}
    assert places == {40, 50, 60, 70, 80}
    assert images[4].header in [info.header for info in infos]
    assert (list(infos[0].k), infos[0].d[0]) == (lens.matrix.ravel().tolist(), -0.1)


def test_a_trigger_brings_pictures_and_a_silent_camera_is_named(session, video):
    start(session, source=str(video))
    (pictures,), failure = look(session, ["top"], 3, 20)
    assert (failure, np.shape(pictures)) == ("", (3, 120, 160))
    assert "side/image_raw" in look(session, ["side"], 1, 0.1)[1]


def test_a_wrong_source_or_size_keeps_the_node_from_starting(session, video):
    for camera, cause in [
        ({"source": "videotestsrc ! appsink"}, "neither a camera nor a video"),
        ({"source": __file__}, "Cannot open .* as a video"),
        ({"source": "/dev/null"}, "Cannot open /dev/null as a V4L2 camera"),
        ({"source": str(video), "width": 640}, "gives pictures of 160x120"),
    ]:
        with pytest.raises(InputError, match=cause):
            start(session, **camera)


def test_a_snapshot_lists_the_markers(video, tmp_path):
    outcome = jobs.snapshot(Job("camera", "snapshot", out=tmp_path), str(video), 640, 480, 180)
    (marker,) = outcome.figures["markers"]
    assert (marker["u"], marker["v"]) == pytest.approx((40, 70), abs=0.1)
    assert outcome.files["picture"].read_bytes().startswith(b"\x89PNG")


@given(arrays(np.uint8, st.tuples(st.integers(1, 5), st.integers(1, 5))), st.integers(0, 3))
def test_a_picture_survives_a_message_with_padded_rows(grey, padding):
    image = to_image(np.pad(grey, ((0, 0), (0, padding))), Header())
    image.width -= padding
    assert np.array_equal(grey_of(image), grey)
    assert np.array_equal(grey_of(to_image(np.dstack([grey] * 3), Header())), grey)
    image.height += 1
    with pytest.raises(RoboyardError, match="disagree"):
        grey_of(image)
