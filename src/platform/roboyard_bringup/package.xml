<?xml version="1.0"?>
<package format="3">
  <name>roboyard_bringup</name>
  <version>0.1.0</version>
  <description>The robots' launch files, configuration and descriptions</description>
  <maintainer email="maintainers@roboyard.invalid">roboyard maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>roboyard_core</exec_depend>
  <exec_depend>roboyard_motion</exec_depend>
  <exec_depend>roboyard_nodes</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
