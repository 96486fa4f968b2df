#!/bin/bash
set -e
# shellcheck source=/dev/null
source /opt/roboyard/workspace/install/setup.bash
exec "$@"
