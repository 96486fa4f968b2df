<?xml version="1.0"?>
<!--
  The five-axis delta of "Robotic Calligraphy System Using Delta-like Robot Manipulator and Virtual
  Brush Model" (Chien, Hsu, Yu, Wang and Hsu). The paper gives the frame, the sheet and the brush.
  All else is assumed: link lengths, limits, masses, friction and the choice of servos.

  base_link is the centre of the upper stage, z up. With every joint at zero the loops are closed.
  Each argument can be set in a parameter file, under "urdf".
-->
<robot name="delta" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- From the paper -->
  <xacro:arg name="paper_distance" default="0.83"/>
  <xacro:arg name="sheet_size" default="0.5"/>
  <xacro:arg name="brush_radius" default="0.0025"/>
  <xacro:arg name="brush_length" default="0.016"/>
  <xacro:arg name="shaft_length" default="0.25"/>
  <!-- Assumed -->
  <xacro:arg name="shoulder_radius" default="0.1"/>
  <xacro:arg name="platform_radius" default="0.04"/>
  <xacro:arg name="upper_arm_length" default="0.27"/>
  <xacro:arg name="forearm_length" default="0.56"/>
  <xacro:arg name="wrist_drop" default="0.04"/>

  <xacro:property name="paper_distance" value="$(arg paper_distance)"/>
  <xacro:property name="sheet_size" value="$(arg sheet_size)"/>
  <xacro:property name="shaft" value="$(arg shaft_length)"/>
  <xacro:property name="brush_length" value="$(arg brush_length)"/>
  <xacro:property name="shoulder_radius" value="$(arg shoulder_radius)"/>
  <xacro:property name="platform_radius" value="$(arg platform_radius)"/>
  <xacro:property name="upper_arm" value="$(arg upper_arm_length)"/>
  <xacro:property name="forearm" value="$(arg forearm_length)"/>
  <xacro:property name="wrist_drop" value="$(arg wrist_drop)"/>
  <xacro:property name="rod_offset" value="0.04"/>  <!-- half the width of a parallelogram -->
  <xacro:property name="frame" value="0.75"/>
  <!-- How far a forearm leans in from the vertical when the upper arms are level -->
  <xacro:property name="lean"
                  value="${asin((shoulder_radius + upper_arm - platform_radius) / forearm)}"/>

  <xacro:include filename="../shapes.xacro"/>

  <!-- A PH42-020-S300-R. Its gears' friction holds the unpowered robot at the centre. -->
  <xacro:macro name="servo_joint" params="name parent child xyz rpy axis lower upper">
    <joint name="${name}" type="revolute">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <axis xyz="${axis}"/>
      <limit lower="${radians(lower)}" upper="${radians(upper)}" effort="10" velocity="3.05"/>
      <dynamics friction="1.8" damping="0.5"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="bearing" params="name parent child axis xyz:='0 0 0' rpy:='0 0 0' travel:=120">
    <joint name="${name}" type="revolute">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <axis xyz="${axis}"/>
      <limit lower="${-radians(travel)}" upper="${radians(travel)}" effort="0" velocity="20"/>
      <dynamics damping="0.001"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="knuckle" params="name">
    <link name="${name}">
      <xacro:ball radius="0.009" colour="steel"/>
      <xacro:box_inertia mass="0.01" x="0.018" y="0.018" z="0.018"/>
    </link>
  </xacro:macro>

  <!-- One side of a parallelogram, hung from the elbow by a two-axis bearing -->
  <xacro:macro name="rod" params="leg side y">
    <xacro:property name="rod" value="${leg}${side}"/>
    <xacro:bearing name="elbow_${rod}" parent="upper_arm_${leg}" child="elbow_knuckle_${rod}"
                   xyz="${upper_arm} ${y} 0" rpy="0 ${lean} 0" axis="0 1 0"/>
    <xacro:knuckle name="elbow_knuckle_${rod}"/>
    <xacro:bearing name="swing_${rod}" parent="elbow_knuckle_${rod}" child="rod_${rod}"
                   axis="1 0 0" travel="50"/>
    <link name="rod_${rod}">
      <xacro:cylinder radius="0.005" length="${forearm}" xyz="0 0 ${-forearm / 2}" colour="carbon"/>
      <xacro:box_inertia mass="0.04" x="0.01" y="0.01" z="${forearm}" xyz="0 0 ${-forearm / 2}"/>
    </link>
    <xacro:unless value="${rod == '1a'}">
      <xacro:property name="azimuth" value="${radians(120 * (leg - 1))}"/>
      <xacro:frame name="rod_end_${rod}" parent="rod_${rod}" xyz="0 0 ${-forearm}"/>
      <xacro:frame name="socket_${rod}" parent="platform"
                   xyz="${platform_radius * cos(azimuth) - y * sin(azimuth)}
                        ${platform_radius * sin(azimuth) + y * cos(azimuth)} 0"/>
      <roboyard>
        <loop link1="rod_end_${rod}" link2="socket_${rod}"/>
      </roboyard>
    </xacro:unless>
  </xacro:macro>

  <!-- A shoulder's angle is 0 with the upper arm level, and positive downwards. -->
  <xacro:macro name="leg" params="leg">
    <xacro:property name="azimuth" value="${radians(120 * (leg - 1))}"/>
    <xacro:servo_joint name="shoulder_${leg}" parent="base_link" child="upper_arm_${leg}"
                       xyz="${shoulder_radius * cos(azimuth)} ${shoulder_radius * sin(azimuth)} 0"
                       rpy="0 0 ${azimuth}" axis="0 1 0" lower="-30" upper="100"/>
    <link name="upper_arm_${leg}">
      <xacro:box size="${upper_arm} 0.02 0.024" xyz="${upper_arm / 2} 0 0" colour="vermilion"/>
      <xacro:cylinder radius="0.006" length="${2 * rod_offset}" xyz="${upper_arm} 0 0"
                      rpy="${pi / 2} 0 0" colour="steel"/>
      <xacro:cylinder radius="0.024" length="0.024" rpy="${pi / 2} 0 0" colour="vermilion"/>
      <xacro:box_inertia mass="0.15" x="${upper_arm}" y="0.02" z="0.024" xyz="${upper_arm / 2} 0 0"/>
    </link>
    <xacro:rod leg="${leg}" side="a" y="${rod_offset}"/>
    <xacro:rod leg="${leg}" side="b" y="${-rod_offset}"/>
  </xacro:macro>

  <xacro:macro name="shoulder_servo" params="azimuth">
    <xacro:box size="0.042 0.084 0.042" rpy="0 0 ${azimuth}" colour="carbon"
               xyz="${shoulder_radius * cos(azimuth) - 0.056 * sin(azimuth)}
                    ${shoulder_radius * sin(azimuth) + 0.056 * cos(azimuth)} 0"/>
  </xacro:macro>

  <xacro:macro name="post" params="x y">
    <xacro:box size="0.02 0.02 ${paper_distance + 0.07}" colour="steel"
               xyz="${x * frame / 2} ${y * frame / 2} ${(0.07 - paper_distance) / 2}"/>
  </xacro:macro>

  <link name="base_link">
    <xacro:cylinder radius="${shoulder_radius + 0.04}" length="0.03" xyz="0 0 0.04" colour="steel"/>
    <xacro:box size="${frame * sqrt(2)} 0.02 0.02" xyz="0 0 0.06" rpy="0 0 ${pi / 4}" colour="steel"/>
    <xacro:box size="${frame * sqrt(2)} 0.02 0.02" xyz="0 0 0.06" rpy="0 0 ${-pi / 4}" colour="steel"/>
    <xacro:box size="${frame + 0.02} ${frame + 0.02} 0.02" xyz="0 0 ${-paper_distance - 0.012}"
               colour="carbon"/>
    <xacro:post x="1" y="1"/>
    <xacro:post x="1" y="-1"/>
    <xacro:post x="-1" y="1"/>
    <xacro:post x="-1" y="-1"/>
    <xacro:shoulder_servo azimuth="0"/>
    <xacro:shoulder_servo azimuth="${radians(120)}"/>
    <xacro:shoulder_servo azimuth="${radians(240)}"/>
  </link>

  <link name="sheet">
    <xacro:box size="${sheet_size} ${sheet_size} 0.002" xyz="0 0 -0.001" colour="paper"/>
  </link>
  <xacro:fixed parent="base_link" child="sheet" xyz="0 0 ${-paper_distance}"/>

  <xacro:leg leg="1"/>
  <xacro:leg leg="2"/>
  <xacro:leg leg="3"/>

  <!-- The tree reaches the platform through rod 1a, by three bearings that act as a ball joint. -->
  <xacro:bearing name="platform_swing" parent="rod_1a" child="platform_knuckle_x"
                 xyz="0 0 ${-forearm}" axis="1 0 0"/>
  <xacro:knuckle name="platform_knuckle_x"/>
  <xacro:bearing name="platform_pitch" parent="platform_knuckle_x" child="platform_knuckle_y"
                 rpy="0 ${-lean} 0" axis="0 1 0"/>
  <xacro:knuckle name="platform_knuckle_y"/>
  <xacro:bearing name="platform_twist" parent="platform_knuckle_y" child="socket_1a" axis="0 0 1"/>
  <xacro:knuckle name="socket_1a"/>
  <xacro:fixed parent="socket_1a" child="platform" xyz="${-platform_radius} ${-rod_offset} 0"/>
  <link name="platform">
    <xacro:cylinder radius="${hypot(platform_radius, rod_offset)}" length="0.01" colour="vermilion"/>
    <xacro:box size="0.042 0.042 0.084" xyz="0 0 0.047" colour="carbon"/>
    <xacro:box_inertia mass="0.46" x="0.06" y="0.06" z="0.09" xyz="0 0 0.03"/>
  </link>

  <!-- Pan turns the brush's tail; tilt then swings the tip towards it. -->
  <xacro:servo_joint name="pan" parent="platform" child="wrist" xyz="0 0 ${-wrist_drop}"
                     rpy="0 0 0" axis="0 0 1" lower="-360" upper="360"/>
  <link name="wrist">
    <xacro:cylinder radius="0.012" length="${wrist_drop}" xyz="0 0 ${wrist_drop / 2}" colour="steel"/>
    <xacro:box size="0.042 0.084 0.042" colour="carbon"/>
    <xacro:box_inertia mass="0.38" x="0.042" y="0.084" z="0.042"/>
  </link>
  <xacro:servo_joint name="tilt" parent="wrist" child="shaft" xyz="0 0 0"
                     rpy="0 0 0" axis="0 -1 0" lower="-2" upper="32"/>
  <link name="shaft">
    <xacro:cylinder radius="0.005" length="${shaft}" xyz="0 0 ${-shaft / 2}" colour="bamboo"/>
    <xacro:box_inertia mass="0.03" x="0.01" y="0.01" z="${shaft}" xyz="0 0 ${-shaft / 2}"/>
  </link>

  <!-- The origin is the root of the bundle, a cone whose base and height are this cylinder's. -->
  <link name="brush">
    <xacro:cylinder radius="$(arg brush_radius)" length="${brush_length}"
                    xyz="0 0 ${-brush_length / 2}" colour="carbon"/>
  </link>
  <xacro:fixed parent="shaft" child="brush" xyz="0 0 ${-shaft}"/>
</robot>
