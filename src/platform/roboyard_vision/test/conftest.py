import cv2
import numpy as np
import pytest


@pytest.fixture(scope="session")
def video(tmp_path_factory):
    """Five frames at 50 Hz, of a red-tinted scene with a bright disc that moves 10 px each."""
    path = tmp_path_factory.mktemp("video") / "clip.avi"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 50, (160, 120))
    for number in range(5):
        frame = np.full((120, 160, 3), (10, 20, 90), np.uint8)
        writer.write(cv2.circle(frame, (40 + 10 * number, 70), 6, (255, 255, 255), cv2.FILLED))
    writer.release()
    return path
