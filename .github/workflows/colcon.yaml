name: colcon
on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        distro: [jazzy, kilted]
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: docker build --build-arg ROS_DISTRO=${{ matrix.distro }} -f docker/Dockerfile -t roboyard .
      - run: >
          docker run --rm --network none --workdir /opt/roboyard/workspace roboyard
          colcon test --executor sequential --event-handlers console_direct+
          --return-code-on-test-failure
