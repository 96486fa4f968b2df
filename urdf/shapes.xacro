<?xml version="1.0"?>
<!-- Colours, shapes, inertias and frames that the robots' descriptions share. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <material name="steel"><color rgba="0.72 0.74 0.77 1"/></material>
  <material name="carbon"><color rgba="0.13 0.13 0.15 1"/></material>
  <material name="vermilion"><color rgba="0.85 0.24 0.13 1"/></material>
  <material name="bamboo"><color rgba="0.82 0.66 0.38 1"/></material>
  <material name="paper"><color rgba="0.98 0.97 0.93 1"/></material>

  <xacro:macro name="shape" params="xyz rpy colour *geometry">
    <visual>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><xacro:insert_block name="geometry"/></geometry>
      <material name="${colour}"/>
    </visual>
  </xacro:macro>

  <xacro:macro name="box" params="size colour xyz:='0 0 0' rpy:='0 0 0'">
    <xacro:shape xyz="${xyz}" rpy="${rpy}" colour="${colour}"><box size="${size}"/></xacro:shape>
  </xacro:macro>

  <xacro:macro name="cylinder" params="radius length colour xyz:='0 0 0' rpy:='0 0 0'">
    <xacro:shape xyz="${xyz}" rpy="${rpy}" colour="${colour}">
      <cylinder radius="${radius}" length="${length}"/>
    </xacro:shape>
  </xacro:macro>

  <xacro:macro name="ball" params="radius colour xyz:='0 0 0'">
    <xacro:shape xyz="${xyz}" rpy="0 0 0" colour="${colour}"><sphere radius="${radius}"/></xacro:shape>
  </xacro:macro>

  <xacro:macro name="box_inertia" params="mass x y z xyz:='0 0 0'">
    <inertial>
      <origin xyz="${xyz}"/>
      <mass value="${mass}"/>
      <inertia ixx="${mass * (y * y + z * z) / 12}" iyy="${mass * (x * x + z * z) / 12}"
               izz="${mass * (x * x + y * y) / 12}" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </xacro:macro>

  <xacro:macro name="fixed" params="parent child xyz">
    <joint name="${child}_mount" type="fixed">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="frame" params="name parent xyz">
    <link name="${name}"/>
    <xacro:fixed parent="${parent}" child="${name}" xyz="${xyz}"/>
  </xacro:macro>
</robot>
