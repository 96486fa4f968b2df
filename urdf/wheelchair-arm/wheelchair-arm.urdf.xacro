<?xml version="1.0"?>
<!--
  The arm of "Position Based Visual Servoing control of a Wheelchair Mounter Robotic Arm using
  Parallel Tracking and Mapping of task objects" (Palla, Frigerio, Meoni and Fanucci). The paper
  gives five joints, and a camera, a ranger and a force sensor at the tip. All else is assumed.

  base_link is on the mount, x ahead and z up. The user sits behind it, to its left. With all
  joints at 0 the arm points straight ahead, and a positive pitch raises it.
  Each argument can be set in a parameter file, under "urdf".
-->
<robot name="wheelchair_arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="shoulder_height" default="0.10"/>
  <xacro:arg name="upper_arm_length" default="0.30"/>
  <xacro:arg name="forearm_length" default="0.28"/>
  <xacro:arg name="hand_length" default="0.14"/>
  <!-- From the fingertip. Camera and ranger look along the finger. -->
  <xacro:arg name="camera_behind" default="0.06"/>
  <xacro:arg name="camera_above" default="0.03"/>
  <xacro:arg name="ranger_above" default="0.05"/>

  <xacro:property name="height" value="$(arg shoulder_height)"/>
  <xacro:property name="upper" value="$(arg upper_arm_length)"/>
  <xacro:property name="fore" value="$(arg forearm_length)"/>
  <xacro:property name="hand" value="$(arg hand_length)"/>
  <xacro:property name="behind" value="$(arg camera_behind)"/>
  <xacro:property name="above" value="$(arg camera_above)"/>
  <xacro:property name="ranger" value="$(arg ranger_above)"/>
  <xacro:property name="wrist" value="0.06"/>
  <xacro:property name="tip" value="${hand - wrist}"/>
  <xacro:property name="along_x" value="0 ${pi / 2} 0"/>
  <xacro:property name="along_y" value="${pi / 2} 0 0"/>

  <xacro:include filename="../shapes.xacro"/>
  <xacro:include filename="chair.xacro"/>

  <!-- The effort is the servo's continuous torque. The friction is that of its gears. -->
  <xacro:macro name="turning" params="name parent child xyz axis lower upper effort friction">
    <joint name="${name}" type="revolute">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}"/>
      <axis xyz="${axis}"/>
      <limit lower="${radians(lower)}" upper="${radians(upper)}" effort="${effort}" velocity="1"/>
      <dynamics friction="${friction}" damping="${friction / 4}"/>
    </joint>
  </xacro:macro>

  <!-- A tube, with the next joint's servo at its end. -->
  <xacro:macro name="limb" params="length radius servo mass">
    <xacro:cylinder radius="${radius}" length="${length}" xyz="${length / 2} 0 0" rpy="${along_x}"
                    colour="paper"/>
    <xacro:cylinder radius="${servo / 2}" length="${2 * servo}" xyz="${length} 0 0"
                    rpy="${along_y}" colour="carbon"/>
    <xacro:box_inertia mass="${mass}" x="${length}" y="${servo}" z="${servo}"
                       xyz="${0.8 * length} 0 0"/>
  </xacro:macro>

  <link name="base_link">
    <xacro:cylinder radius="0.045" length="0.04" xyz="0 0 0.02" colour="carbon"/>
    <xacro:chair/>
  </link>

  <xacro:turning name="base_yaw" parent="base_link" child="turret" xyz="0 0 0.04" axis="0 0 1"
                 lower="-170" upper="170" effort="25.3" friction="2"/>
  <link name="turret">
    <xacro:cylinder radius="0.04" length="${height - 0.06}" xyz="0 0 ${height / 2 - 0.03}"
                    colour="vermilion"/>
    <xacro:cylinder radius="0.03" length="0.126" xyz="0 0 ${height - 0.04}" rpy="${along_y}"
                    colour="carbon"/>
    <xacro:box_inertia mass="1.1" x="0.06" y="0.12" z="0.08" xyz="0 0 0.04"/>
  </link>

  <xacro:turning name="shoulder" parent="turret" child="upper_arm" xyz="0 0 ${height - 0.04}"
                 axis="0 -1 0" lower="0" upper="150" effort="44.7" friction="5"/>
  <link name="upper_arm">
    <xacro:limb length="${upper}" radius="0.02" servo="0.054" mass="1.0"/>
  </link>

  <xacro:turning name="elbow" parent="upper_arm" child="forearm" xyz="${upper} 0 0"
                 axis="0 -1 0" lower="-150" upper="0" effort="25.3" friction="4"/>
  <link name="forearm">
    <xacro:limb length="${fore}" radius="0.016" servo="0.042" mass="0.55"/>
  </link>

  <xacro:turning name="wrist_pitch" parent="forearm" child="wrist" xyz="${fore} 0 0"
                 axis="0 -1 0" lower="-110" upper="110" effort="5.1" friction="0.6"/>
  <link name="wrist">
    <xacro:cylinder radius="0.021" length="${wrist}" xyz="${wrist / 2} 0 0" rpy="${along_x}"
                    colour="paper"/>
    <xacro:box_inertia mass="0.38" x="0.084" y="0.042" z="0.042" xyz="0.025 0 0"/>
  </link>

  <xacro:turning name="wrist_roll" parent="wrist" child="hand" xyz="${wrist} 0 0"
                 axis="1 0 0" lower="-180" upper="180" effort="5.1" friction="0.6"/>
  <link name="hand">
    <xacro:cylinder radius="0.018" length="0.012" xyz="0.006 0 0" rpy="${along_x}" colour="vermilion"/>
    <xacro:cylinder radius="0.006" length="${tip - 0.01}" xyz="${tip / 2 - 0.005} 0 0"
                    rpy="${along_x}" colour="steel"/>
    <xacro:box size="0.006 0.046 ${ranger + 0.01}" xyz="${tip - behind - 0.013} 0 ${ranger / 2 + 0.005}"
               colour="carbon"/>
    <xacro:cylinder radius="0.005" length="0.01" xyz="${tip - behind - 0.005} 0 ${above}"
                    rpy="${along_x}" colour="carbon"/>
    <xacro:cylinder radius="0.008" length="0.01" xyz="${tip - behind - 0.005} 0.013 ${ranger}"
                    rpy="${along_x}" colour="steel"/>
    <xacro:cylinder radius="0.008" length="0.01" xyz="${tip - behind - 0.005} -0.013 ${ranger}"
                    rpy="${along_x}" colour="steel"/>
    <xacro:box_inertia mass="0.12" x="${tip}" y="0.04" z="0.06" xyz="0.02 0 0.015"/>
  </link>

  <!-- A rubber nub, on the pad that holds the force sensor. The link's origin is the nub's end. -->
  <xacro:fixed parent="hand" child="fingertip" xyz="${tip} 0 0"/>
  <link name="fingertip">
    <xacro:ball radius="0.005" xyz="-0.005 0 0" colour="carbon"/>
    <xacro:cylinder radius="0.012" length="0.004" xyz="-0.009 0 0" rpy="${along_x}" colour="vermilion"/>
  </link>

  <xacro:frame name="ranger_link" parent="hand" xyz="${tip - behind} 0 ${ranger}"/>
  <link name="camera_optical"/>
  <joint name="camera_optical_mount" type="fixed">
    <parent link="hand"/>
    <child link="camera_optical"/>
    <origin xyz="${tip - behind} 0 ${above}" rpy="${-pi / 2} 0 ${-pi / 2}"/>
  </joint>

  <!-- How Gazebo's arm starts. The built-in simulator has its parameter `start`. -->
  <roboyard>
    <start joint="shoulder" position="${radians(115)}"/>
    <start joint="elbow" position="${radians(-140)}"/>
    <start joint="wrist_pitch" position="${radians(25)}"/>
  </roboyard>
</robot>
