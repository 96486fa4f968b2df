<?xml version="1.0"?>
<!-- The tunnel robot of Prados Sesmero, Buonocore and Di Castro. base_link lies on the floor. -->
<robot name="mecanum" xmlns:xacro="http://www.ros.org/wiki/xacro"
       xmlns:gz="http://gazebosim.org/schema">
  <xacro:include filename="../shapes.xacro"/>

  <!-- From the paper. The distance and the bearing lead to the front left wheel. -->
  <xacro:arg name="length" default="0.707"/>
  <xacro:arg name="width" default="0.35"/>
  <xacro:arg name="height" default="0.184"/>
  <xacro:arg name="mass" default="45"/>
  <xacro:arg name="wheel_distance" default="0.27406"/>
  <xacro:arg name="wheel_bearing_deg" default="29.5"/>
  <xacro:arg name="wheel_radius" default="0.0762"/>
  <!-- Assumed. The limits are those of an RE 25 at 24 V and 3 A, through 29.7:1. -->
  <xacro:arg name="wheel_speed" default="26"/>
  <xacro:arg name="wheel_torque" default="2.08"/>
  <xacro:arg name="rolling_torque" default="0.174"/>
  <xacro:arg name="rotor_inertia" default="0.000953"/>
  <xacro:arg name="lidar_x" default="0.325"/>
  <xacro:arg name="lidar_y" default="0.147"/>
  <xacro:arg name="corner_lidars" default="true"/>

  <xacro:property name="length" value="$(arg length)"/>
  <xacro:property name="width" value="$(arg width)"/>
  <xacro:property name="height" value="$(arg height)"/>
  <xacro:property name="mass" value="$(arg mass)"/>
  <xacro:property name="distance" value="$(arg wheel_distance)"/>
  <xacro:property name="bearing" value="$(arg wheel_bearing_deg)"/>
  <xacro:property name="r" value="$(arg wheel_radius)"/>
  <xacro:property name="lidar_x" value="$(arg lidar_x)"/>
  <xacro:property name="lidar_y" value="$(arg lidar_y)"/>
  <xacro:property name="wheel_mass" value="0.6"/>
  <xacro:property name="wheel_width" value="0.05"/>
  <xacro:property name="across_wheel" value="${wheel_mass * (3 * r * r + wheel_width ** 2) / 12}"/>
  <xacro:property name="arm_mass" value="2"/>
  <xacro:property name="arm" value="${0.78 * length}"/>
  <xacro:property name="body_mass" value="${mass - 4 * wheel_mass - arm_mass}"/>

  <roboyard>
    <mobile/>
    <wheels rollers="16" roller_radius="${0.236 * r}" rotor_inertia="$(arg rotor_inertia)"/>
  </roboyard>

  <link name="base_link">
    <!-- With its wheels and its arm, it turns as a uniform box would. -->
    <xacro:property name="izz" value="${mass * (length ** 2 + width ** 2) / 12
      - 4 * (wheel_mass * distance ** 2 + across_wheel) - arm_mass * (arm ** 2 + 0.03 ** 2) / 12}"/>
    <inertial>
      <origin xyz="0 0 ${r}"/>
      <mass value="${body_mass}"/>
      <inertia ixx="${0.25 * izz}" iyy="${0.85 * izz}" izz="${izz}" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <xacro:box size="${length} ${0.58 * width} 0.1" xyz="0 0 0.075" colour="steel"/>
    <xacro:box size="${0.42 * length} ${width} 0.1" xyz="0 0 0.075" colour="vermilion"/>
    <xacro:box size="${length - 0.12} ${0.58 * width} ${height - 0.155}"
               xyz="0 0 ${(height + 0.095) / 2}" colour="steel"/>
    <!-- This box is the footprint, and its top the height with the arm folded. -->
    <collision>
      <origin xyz="0 0 ${(height + 0.025) / 2}"/>
      <geometry><box size="${length} ${width} ${height - 0.025}"/></geometry>
    </collision>
  </link>
  <xacro:frame name="base_footprint" parent="base_link" xyz="0 0 0"/>

  <!-- `front` and `left` are 1 or -1. At the floor, a roller's axis is (1, slant, 0). -->
  <xacro:macro name="wheel" params="name front left">
    <xacro:property name="slant" value="${-front * left}"/>
    <link name="${name}_link">
      <inertial>
        <mass value="${wheel_mass}"/>
        <inertia ixx="${across_wheel}" iyy="${wheel_mass * r * r / 2}" izz="${across_wheel}"
                 ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <xacro:cylinder radius="${0.72 * r}" length="${wheel_width}" rpy="${pi / 2} 0 0" colour="steel"/>
      <xacro:rollers count="10" slant="${slant}"/>
      <collision><geometry><sphere radius="${r}"/></geometry></collision>
    </link>
    <joint name="${name}" type="continuous">
      <parent link="base_link"/>
      <child link="${name}_link"/>
      <origin xyz="${front * distance * cos(radians(bearing))} ${left * distance * sin(radians(bearing))} ${r}"/>
      <axis xyz="0 1 0"/>
      <limit effort="$(arg wheel_torque)" velocity="$(arg wheel_speed)"/>
      <dynamics friction="$(arg rolling_torque)"/>
    </joint>
    <roboyard><wheel joint="${name}" roller_angle="${slant * pi / 4}"/></roboyard>
    <!-- Gazebo has no rollers, but a ball that grips only along their axis. -->
    <gazebo reference="${name}_link">
      <collision>
        <surface><friction><ode>
          <mu>0.8</mu>
          <mu2>0</mu2>
          <fdir1 gz:expressed_in="base_link">1 ${slant} 0</fdir1>
        </ode></friction></surface>
      </collision>
    </gazebo>
  </xacro:macro>

  <xacro:macro name="rollers" params="count slant">
    <xacro:if value="${count}">
      <xacro:property name="turn" value="${2 * pi * count / 10}"/>
      <xacro:cylinder radius="${0.17 * r}" length="0.05" colour="carbon"
                      xyz="${0.81 * r * cos(turn)} 0 ${-0.81 * r * sin(turn)}"
                      rpy="${-slant * pi / 4} ${turn} 0"/>
      <xacro:rollers count="${count - 1}" slant="${slant}"/>
    </xacro:if>
  </xacro:macro>

  <xacro:wheel name="front_right_wheel" front="1" left="-1"/>
  <xacro:wheel name="front_left_wheel" front="1" left="1"/>
  <xacro:wheel name="rear_left_wheel" front="-1" left="1"/>
  <xacro:wheel name="rear_right_wheel" front="-1" left="-1"/>

  <!-- A stand-in for the arm that holds the radiation probe. At 0 it is folded. -->
  <link name="arm_link">
    <xacro:box_inertia mass="${arm_mass}" x="${arm}" y="0.03" z="0.026" xyz="${arm / 2} 0 0"/>
    <xacro:box size="${arm} 0.03 0.022" xyz="${arm / 2} 0 0" colour="carbon"/>
    <xacro:box size="0.07 0.06 0.026" xyz="${arm - 0.035} 0 0" colour="vermilion"/>
  </link>
  <joint name="arm" type="revolute">
    <parent link="base_link"/>
    <child link="arm_link"/>
    <origin xyz="${-arm / 2} 0 ${height - 0.015}"/>
    <axis xyz="0 -1 0"/>
    <limit lower="0" upper="${pi / 2}" effort="20" velocity="0.8"/>
  </joint>
  <xacro:frame name="probe" parent="arm_link" xyz="${arm} 0 0"/>

  <!-- From two opposite corners, two scanners of 270° see all round. -->
  <xacro:macro name="lidar" params="name side">
    <link name="lidar_${name}">
      <xacro:cylinder radius="0.025" length="0.06" xyz="0 0 -0.01" colour="carbon"/>
    </link>
    <joint name="lidar_${name}_mount" type="fixed">
      <parent link="base_link"/>
      <child link="lidar_${name}"/>
      <origin xyz="${side * lidar_x} ${side * lidar_y} ${height - 0.024}"
              rpy="0 0 ${(3 - 2 * side) * pi / 4}"/>
    </joint>
    <gazebo reference="lidar_${name}">
      <sensor name="lidar_${name}" type="gpu_lidar">
        <topic>/scan_${name}</topic>
        <update_rate>20</update_rate>
        <ray>
          <scan><horizontal>
            <samples>1081</samples>
            <min_angle>${-0.75 * pi}</min_angle>
            <max_angle>${0.75 * pi}</max_angle>
          </horizontal></scan>
          <range><min>0.04</min><max>20</max></range>
        </ray>
      </sensor>
    </gazebo>
  </xacro:macro>
  <xacro:if value="$(arg corner_lidars)">
    <xacro:lidar name="front" side="1"/>
    <xacro:lidar name="rear" side="-1"/>
  </xacro:if>

  <xacro:frame name="imu_link" parent="base_link" xyz="0 0 ${r}"/>
  <gazebo reference="imu_link">
    <sensor name="imu" type="imu">
      <topic>/imu</topic>
      <update_rate>100</update_rate>
    </sensor>
  </gazebo>
</robot>
