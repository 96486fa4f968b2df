<?xml version="1.0"?>
<!--
  A six-axis industrial arm of 0.78 m reach. Neither paper gives its robot's dimensions, so all
  of this is assumed.

  Each link's frame has its z along the joint that carries it. A joint's origin holds d, a and
  alpha of the standard D-H row before it, and the offset of its own theta.
-->
<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="../shapes.xacro"/>
  <xacro:include filename="fittings.xacro"/>
  <xacro:property name="quarter" value="${pi / 2}"/>

  <!-- The friction of its gears stands in for the brakes, and holds the arm without power. -->
  <xacro:macro name="axis" params="number parent child xyz rpy lower upper effort speed friction">
    <joint name="joint_${number}" type="revolute">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <axis xyz="0 0 1"/>
      <limit lower="${radians(lower)}" upper="${radians(upper)}" effort="${effort}"
             velocity="${speed}"/>
      <dynamics friction="${friction}" damping="${friction / 10}"/>
    </joint>
  </xacro:macro>

  <link name="base_link">
    <xacro:box size="0.24 0.24 0.02" xyz="0 0 0.01" colour="carbon"/>
    <xacro:cylinder radius="0.095" length="0.18" xyz="0 0 0.11" colour="paper"/>
    <xacro:cylinder radius="0.085" length="0.02" xyz="0 0 0.21" colour="vermilion"/>
  </link>

  <xacro:axis number="1" parent="base_link" child="turret" xyz="0 0 0" rpy="0 0 0"
              lower="-170" upper="170" effort="150" speed="2" friction="5"/>
  <link name="turret">
    <xacro:cylinder radius="0.085" length="0.11" xyz="0 0 0.275" colour="paper"/>
    <xacro:cylinder radius="0.07" length="0.12" xyz="0.05 0 0.35" rpy="${quarter} 0 0" colour="paper"/>
    <xacro:box_inertia mass="5" x="0.17" y="0.17" z="0.2" xyz="0.02 0 0.31"/>
  </link>

  <xacro:axis number="2" parent="turret" child="upper_arm" xyz="0.05 0 0.35"
              rpy="${-quarter} ${-quarter} 0" lower="-90" upper="110" effort="200" speed="2" friction="40"/>
  <link name="upper_arm">
    <xacro:box size="0.35 0.09 0.04" xyz="0.175 0 0.08" colour="paper"/>
    <xacro:cylinder radius="0.062" length="0.05" xyz="0 0 0.08" colour="vermilion"/>
    <xacro:cylinder radius="0.052" length="0.05" xyz="0.35 0 0.08" colour="vermilion"/>
    <xacro:box_inertia mass="3.5" x="0.35" y="0.09" z="0.06" xyz="0.17 0 0.06"/>
  </link>

  <xacro:axis number="3" parent="upper_arm" child="elbow" xyz="0.35 0 0" rpy="0 0 0"
              lower="-150" upper="70" effort="100" speed="2.5" friction="15"/>
  <link name="elbow">
    <xacro:cylinder radius="0.055" length="0.11" colour="paper"/>
    <xacro:box size="0.09 0.18 0.1" xyz="0.04 0.01 0" colour="paper"/>
    <xacro:box_inertia mass="2" x="0.1" y="0.18" z="0.1" xyz="0.03 0 0"/>
  </link>

  <xacro:axis number="4" parent="elbow" child="forearm" xyz="0.04 0 0" rpy="${-quarter} 0 0"
              lower="-190" upper="190" effort="30" speed="3" friction="2"/>
  <link name="forearm">
    <xacro:cylinder radius="0.042" length="0.012" xyz="0 0 0.106" colour="vermilion"/>
    <xacro:cylinder radius="0.038" length="0.22" xyz="0 0 0.222" colour="paper"/>
    <xacro:box_inertia mass="1.2" x="0.07" y="0.07" z="0.24" xyz="0 0 0.22"/>
  </link>

  <xacro:axis number="5" parent="forearm" child="wrist" xyz="0 0 0.35" rpy="${quarter} 0 0"
              lower="-120" upper="120" effort="25" speed="3" friction="2"/>
  <link name="wrist">
    <xacro:cylinder radius="0.04" length="0.085" colour="vermilion"/>
    <xacro:cylinder radius="0.03" length="0.07" xyz="0 0.035 0" rpy="${quarter} 0 0" colour="paper"/>
    <xacro:box_inertia mass="0.6" x="0.07" y="0.1" z="0.07" xyz="0 0.02 0"/>
  </link>

  <xacro:axis number="6" parent="wrist" child="flange" xyz="0 0.08 0" rpy="${-quarter} 0 0"
              lower="-360" upper="360" effort="10" speed="4" friction="0.6"/>
  <link name="flange">
    <xacro:cylinder radius="0.032" length="0.01" xyz="0 0 -0.005" colour="steel"/>
    <xacro:box_inertia mass="0.5" x="0.08" y="0.08" z="0.1" xyz="0 0 0.04"/>
  </link>

  <xacro:fittings flange="flange"/>
</robot>
