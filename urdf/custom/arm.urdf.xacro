<?xml version="1.0"?>
<!-- A desk arm of four small servos and a gripper: the example of docs/your-robot.md. -->
<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="reach" default="0.14"/>  <!-- of the upper arm, and of the forearm -->
  <xacro:property name="reach" value="$(arg reach)"/>
  <xacro:include filename="../shapes.xacro"/>

  <xacro:macro name="segment" params="joint parent link at axis travel length mass">
    <joint name="${joint}" type="revolute">
      <parent link="${parent}"/>
      <child link="${link}"/>
      <origin xyz="0 0 ${at}"/>
      <axis xyz="${axis}"/>
      <limit lower="${-travel}" upper="${travel}" effort="3" velocity="3"/>
      <dynamics friction="0.05" damping="0.02"/>
    </joint>
    <link name="${link}">
      <xacro:box size="0.022 0.036 ${length}" xyz="0 0 ${length / 2}" colour="vermilion"/>
      <xacro:cylinder radius="0.017" length="0.044" xyz="0 0 ${length}" rpy="${pi / 2} 0 0"
                      colour="carbon"/>
      <xacro:box_inertia mass="${mass}" x="0.03" y="0.04" z="${length}" xyz="0 0 ${0.7 * length}"/>
    </link>
  </xacro:macro>

  <xacro:macro name="finger" params="name side">
    <joint name="${name}" type="revolute">
      <parent link="hand"/>
      <child link="${name}_finger"/>
      <origin xyz="0 ${side * 0.006} 0.06"/>
      <axis xyz="${-side} 0 0"/>
      <limit lower="-0.05" upper="0.9" effort="3" velocity="3"/>
      <xacro:if value="${side == -1}"><mimic joint="gripper"/></xacro:if>
    </joint>
    <link name="${name}_finger">
      <xacro:box size="0.016 0.005 0.055" xyz="0 0 0.0275" colour="steel"/>
      <xacro:box_inertia mass="0.01" x="0.016" y="0.005" z="0.055" xyz="0 0 0.0275"/>
    </link>
  </xacro:macro>

  <link name="base_link">
    <xacro:cylinder radius="0.07" length="0.008" xyz="0 0 0.004" colour="steel"/>
    <xacro:box size="0.046 0.03 0.034" xyz="-0.01 0 0.025" colour="carbon"/>
    <xacro:box_inertia mass="0.5" x="0.12" y="0.12" z="0.02" xyz="0 0 0.01"/>
  </link>
  <xacro:segment joint="waist" parent="base_link" link="turret" at="0.042" axis="0 0 1"
                 travel="2.8" length="0.04" mass="0.1"/>
  <xacro:segment joint="shoulder" parent="turret" link="upper_arm" at="0.04" axis="0 1 0"
                 travel="1.6" length="${reach}" mass="0.13"/>
  <xacro:segment joint="elbow" parent="upper_arm" link="forearm" at="${reach}" axis="0 1 0"
                 travel="2.2" length="${reach}" mass="0.13"/>
  <xacro:segment joint="wrist" parent="forearm" link="hand" at="${reach}" axis="0 1 0"
                 travel="1.8" length="0.05" mass="0.11"/>
  <xacro:finger name="gripper" side="1"/>
  <xacro:finger name="gripper_mirror" side="-1"/>
  <xacro:frame name="tool" parent="hand" xyz="0 0 0.11"/>
</robot>
