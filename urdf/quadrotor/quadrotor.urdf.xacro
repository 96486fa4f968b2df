<?xml version="1.0"?>
<!-- A quadrotor of the Bebop 2's size, with a computer and a lidar on its back. The paper gives no
     dimensions: all are assumed. base_link is at the centre of mass. -->
<robot name="quadrotor" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="../shapes.xacro"/>
  <xacro:arg name="mass" default="0.75"/>
  <xacro:arg name="radius" default="0.2"/>
  <xacro:arg name="full_thrust" default="3.8"/>
  <xacro:arg name="camera_xyz" default="0.12 0 0"/>
  <xacro:arg name="camera_pitch" default="0"/>
  <xacro:arg name="lidar_xyz" default="0 0 0.07"/>
  <xacro:arg name="lidar_yaw" default="0"/>
  <xacro:property name="radius" value="$(arg radius)"/>
  <xacro:property name="camera_pitch" value="$(arg camera_pitch)"/>
  <xacro:property name="blade" value="${0.38 * radius}"/>
  <xacro:property name="arm" value="${(radius - blade) / sqrt(2)}"/>
  <xacro:property name="leg" value="0.05"/>

  <roboyard>
    <mobile x="0.6" y="-1.2" height="${leg}" yaw="${pi / 2}"/>
    <!-- In N for each rotor, m, s, 1/s, m and m. -->
    <airframe full_thrust="$(arg full_thrust)" torque_ratio="0.012" rotor_lag="0.03" drag="0.35"
              radius="${radius}" leg="${leg}"/>
    <rotor joint="front_right_mount" spin="ccw"/>
    <rotor joint="rear_left_mount" spin="ccw"/>
    <rotor joint="front_left_mount" spin="cw"/>
    <rotor joint="rear_right_mount" spin="cw"/>
  </roboyard>

  <link name="base_link">
    <xacro:box_inertia mass="$(arg mass)" x="${1.1 * radius}" y="${radius}" z="0.1"/>
    <xacro:box size="0.22 0.06 0.04" colour="paper"/>
    <xacro:box size="0.09 0.07 0.025" xyz="0 0 0.032" colour="carbon"/>
    <xacro:box size="${2 * sqrt(2) * arm} 0.014 0.01" rpy="0 0 ${pi / 4}" colour="carbon"/>
    <xacro:box size="${2 * sqrt(2) * arm} 0.014 0.01" rpy="0 0 ${-pi / 4}" colour="carbon"/>
    <xacro:ball radius="0.016" xyz="0.108 0 0" colour="carbon"/>
    <collision>
      <geometry><box size="${2 * arm} ${2 * arm} ${2 * leg}"/></geometry>
    </collision>
  </link>

  <xacro:macro name="rotor" params="name front left colour">
    <link name="${name}">
      <xacro:cylinder radius="${blade}" length="0.002" colour="${colour}"/>
      <xacro:cylinder radius="0.008" length="${leg + 0.024}" xyz="0 0 ${-leg / 2 - 0.012}" colour="steel"/>
    </link>
    <xacro:fixed parent="base_link" child="${name}" xyz="${front * arm} ${left * arm} 0.024"/>
  </xacro:macro>
  <xacro:rotor name="front_right" front="1" left="-1" colour="vermilion"/>
  <xacro:rotor name="rear_left" front="-1" left="1" colour="steel"/>
  <xacro:rotor name="front_left" front="1" left="1" colour="vermilion"/>
  <xacro:rotor name="rear_right" front="-1" left="-1" colour="steel"/>

  <xacro:macro name="mount" params="name xyz rpy">
    <joint name="${name}_mount" type="fixed">
      <parent link="base_link"/>
      <child link="${name}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
    </joint>
  </xacro:macro>
  <link name="lidar"><xacro:cylinder radius="0.035" length="0.04" xyz="0 0 -0.006" colour="carbon"/></link>
  <xacro:mount name="lidar" xyz="$(arg lidar_xyz)" rpy="0 0 $(arg lidar_yaw)"/>
  <link name="camera_optical"/>
  <xacro:mount name="camera_optical" xyz="$(arg camera_xyz)" rpy="${-pi / 2 - camera_pitch} 0 ${-pi / 2}"/>
  <link name="sonar"/>
  <xacro:mount name="sonar" xyz="0 0 0" rpy="0 ${pi / 2} 0"/>
  <xacro:frame name="imu_link" parent="base_link" xyz="0 0 0"/>
</robot>
