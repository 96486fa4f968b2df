<?xml version="1.0"?>
<package format="3">
  <name>roboyard_custom</name>
  <version>0.1.0</version>
  <description>Any fixed-base robot, from its URDF and a configuration</description>
  <maintainer email="maintainers@roboyard.invalid">roboyard maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>control_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-typer</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>roboyard_bringup</exec_depend>
  <exec_depend>roboyard_cli</exec_depend>
  <exec_depend>roboyard_core</exec_depend>
  <exec_depend>roboyard_devices</exec_depend>
  <exec_depend>roboyard_motion</exec_depend>
  <exec_depend>roboyard_nodes</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
