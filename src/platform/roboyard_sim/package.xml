<?xml version="1.0"?>
<package format="3">
  <name>roboyard_sim</name>
  <version>0.1.0</version>
  <description>Physics: a MuJoCo model from the URDF, with model errors and servo motors</description>
  <maintainer email="maintainers@roboyard.invalid">roboyard maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-mujoco-pip</exec_depend>
  <exec_depend>python3-numba</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>roboyard_core</exec_depend>
  <exec_depend>roboyard_devices</exec_depend>
  <exec_depend>roboyard_motion</exec_depend>

  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
