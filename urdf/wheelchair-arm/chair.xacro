<?xml version="1.0"?>
<!-- A parked power wheelchair, only to look at. The mount is 0.72 m above the floor. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <material name="upholstery"><color rgba="0.2 0.3 0.45 1"/></material>

  <xacro:macro name="chair_side" params="y">
    <xacro:box size="0.36 0.06 0.03" xyz="-0.27 ${y} -0.015" colour="carbon"/>
    <xacro:box size="0.03 0.03 0.3" xyz="-0.3 ${y} -0.18" colour="steel"/>
    <xacro:cylinder radius="0.17" length="0.06" xyz="-0.44 ${y} -0.55" rpy="${pi / 2} 0 0" colour="carbon"/>
    <xacro:cylinder radius="0.08" length="0.04" xyz="-0.08 ${y} -0.64" rpy="${pi / 2} 0 0" colour="carbon"/>
  </xacro:macro>

  <xacro:macro name="chair">
    <xacro:box size="0.16 0.09 0.012" xyz="-0.03 0 -0.006" colour="steel"/>
    <xacro:chair_side y="0"/>
    <xacro:chair_side y="0.54"/>
    <xacro:box size="0.52 0.48 0.26" xyz="-0.32 0.27 -0.49" colour="steel"/>
    <xacro:box size="0.46 0.5 0.12" xyz="-0.3 0.27 -0.29" colour="upholstery"/>
    <xacro:box size="0.07 0.46 0.56" xyz="-0.56 0.27 0.02" rpy="0 -0.12 0" colour="upholstery"/>
    <xacro:box size="0.2 0.34 0.015" xyz="0.04 0.27 -0.61" colour="carbon"/>
  </xacro:macro>
</robot>
