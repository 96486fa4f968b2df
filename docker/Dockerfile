# The base image exists for amd64 and arm64. Build from the repository's root; see docs/docker.md.
ARG ROS_DISTRO=jazzy
FROM ros:${ROS_DISTRO}-ros-base

# The ROS archive keeps only the newest version of a package, so none can be pinned.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends \
        iproute2 liburdfdom-tools python3-pip "ros-${ROS_DISTRO}-control-msgs" \
    && rm -rf /var/lib/apt/lists/*

# Ubuntu's pydantic and shapely are too old, so the pinned libraries go in front of its own.
ENV PYTHONPATH=/opt/roboyard/python
COPY requirements/libraries-numpy1.lock /tmp/
RUN pip install --no-cache-dir --no-deps --target "${PYTHONPATH}" -r /tmp/libraries-numpy1.lock

WORKDIR /opt/roboyard/workspace
COPY . .
# hadolint ignore=SC1091
RUN . "/opt/ros/${ROS_DISTRO}/setup.sh" && colcon build

# In the volume, so that compiled code outlives the container.
ENV ROBOYARD_HOME=/data NUMBA_CACHE_DIR=/data/.numba
WORKDIR /data
ENTRYPOINT ["/opt/roboyard/workspace/docker/entrypoint.sh"]
CMD ["roboyard", "--help"]
