# docker compose -f docker/compose.yaml run --rm simulation
# PORT=/dev/ttyUSB0 ROBOT=delta docker compose -f docker/compose.yaml up hardware
x-roboyard: &roboyard
  image: roboyard
  build: {context: .., dockerfile: docker/Dockerfile}
  volumes: ["${ROBOYARD_DIR:-../out}:/data"]  # results, calibrations and your own robots

services:
  simulation:
    <<: *roboyard
    network_mode: none
    command: [roboyard, delta, write, 永]

  hardware:
    <<: *roboyard
    devices: ["${PORT:-/dev/ttyUSB0}:${PORT:-/dev/ttyUSB0}"]  # a serial or slcan adapter
    # SocketCAN interfaces such as can0 belong to the host's network, as does its loopback.
    network_mode: host
    environment: [ROS_DOMAIN_ID]
    stop_signal: SIGINT  # as Ctrl-C: the robot comes to rest first
    stop_grace_period: 15s
    command:
      - ros2
      - launch
      - roboyard_bringup
      - ${ROBOT:-delta}.launch.py
      - backend:=hardware
      - port:=${PORT:-/dev/ttyUSB0}
