# Control tables and models, from the ROBOTIS e-Manual.
#
# A register has an address and a type (u: unsigned, s: two's complement). Registers below
# torque_enable are EEPROM. `range` or `choices` bounds what can be written; `limits` names the
# registers that bound it further, with '-' for the negative of one.

tables:
  P:
    baud_rates: [9600, 57600, 115200, 1000000, 2000000, 3000000, 4000000, 4500000]
    registers:
      model_number: {address: 0, type: u16, read_only: true}
      model_information: {address: 2, type: u32, read_only: true}
      firmware_version: {address: 6, type: u8, read_only: true, default: 12}
      id: {address: 7, type: u8, default: 1, range: [0, 252]}
      baud_rate: {address: 8, type: u8, default: 1, range: [0, 7]}
      return_delay_time: {address: 9, type: u8, default: 250, range: [0, 254]}
      drive_mode: {address: 10, type: u8, range: [0, 1]}
      operating_mode: {address: 11, type: u8, default: 3, choices: [0, 1, 3, 4, 16]}
      homing_offset: {address: 20, type: s32}
      temperature_limit: {address: 31, type: u8, default: 80, range: [0, 100]}
      current_limit: {address: 38, type: u16}
      velocity_limit: {address: 44, type: u32}
      max_position_limit: {address: 48, type: s32}
      min_position_limit: {address: 52, type: s32}
      shutdown: {address: 63, type: u8, default: 58}
      torque_enable: {address: 512, type: u8, range: [0, 1]}
      led_red: {address: 513, type: u8}
      status_return_level: {address: 516, type: u8, default: 2, range: [0, 2]}
      registered_instruction: {address: 517, type: u8, read_only: true}
      hardware_error_status: {address: 518, type: u8, read_only: true}
      position_p_gain: {address: 532, type: u16, range: [0, 32767]}
      bus_watchdog: {address: 546, type: s8, range: [0, 127]}
      goal_current: {address: 550, type: s16, limits: [-current_limit, current_limit]}
      goal_velocity: {address: 552, type: s32, limits: [-velocity_limit, velocity_limit]}
      profile_acceleration: {address: 556, type: u32}
      profile_velocity: {address: 560, type: u32, limits: [-velocity_limit, velocity_limit]}
      goal_position: {address: 564, type: s32, limits: [min_position_limit, max_position_limit]}
      present_current: {address: 574, type: s16, read_only: true}
      present_velocity: {address: 576, type: s32, read_only: true}
      present_position: {address: 580, type: s32, read_only: true}
      present_input_voltage: {address: 592, type: u16, read_only: true, default: 240}
      present_temperature: {address: 594, type: u8, read_only: true, default: 30}
  X:
    baud_rates: [9600, 57600, 115200, 1000000, 2000000, 3000000, 4000000, 4500000]  # unconfirmed
    registers:
      model_number: {address: 0, type: u16, read_only: true}
      model_information: {address: 2, type: u32, read_only: true}
      firmware_version: {address: 6, type: u8, read_only: true, default: 38}
      id: {address: 7, type: u8, default: 1, range: [0, 252]}
      baud_rate: {address: 8, type: u8, default: 1, range: [0, 7]}
      return_delay_time: {address: 9, type: u8, default: 250, range: [0, 254]}
      drive_mode: {address: 10, type: u8, range: [0, 1]}
      operating_mode: {address: 11, type: u8, default: 3, choices: [0, 1, 3, 4, 5, 16]}
      homing_offset: {address: 20, type: s32}
      temperature_limit: {address: 31, type: u8, default: 80, range: [0, 100]}
      current_limit: {address: 38, type: u16}
      velocity_limit: {address: 44, type: u32}
      max_position_limit: {address: 48, type: s32}
      min_position_limit: {address: 52, type: s32}
      shutdown: {address: 63, type: u8, default: 52}
      torque_enable: {address: 64, type: u8, range: [0, 1]}
      led: {address: 65, type: u8, range: [0, 1]}
      status_return_level: {address: 68, type: u8, default: 2, range: [0, 2]}
      registered_instruction: {address: 69, type: u8, read_only: true}
      hardware_error_status: {address: 70, type: u8, read_only: true}
      position_p_gain: {address: 84, type: u16, default: 800}
      bus_watchdog: {address: 98, type: s8, range: [0, 127]}
      goal_current: {address: 102, type: s16, limits: [-current_limit, current_limit]}
      goal_velocity: {address: 104, type: s32, limits: [-velocity_limit, velocity_limit]}
      profile_acceleration: {address: 108, type: u32}
      profile_velocity: {address: 112, type: u32}
      goal_position: {address: 116, type: s32, limits: [min_position_limit, max_position_limit]}
      present_current: {address: 126, type: s16, read_only: true}
      present_velocity: {address: 128, type: s32, read_only: true}
      present_position: {address: 132, type: s32, read_only: true}
      present_input_voltage: {address: 144, type: u16, read_only: true, default: 120}
      present_temperature: {address: 146, type: u8, read_only: true, default: 30}

# `zero` is the position count of the angle 0. The current counts per N m are those of the
# ROBOTIS-Framework's device files. `defaults` are the registers that differ from model to model.
models:
  PH42-020-S300-R:
    number: 2000
    table: P
    counts_per_turn: 607500
    zero: 0
    rpm_per_count: 0.01
    current_counts_per_newton_metre: 109.4
    defaults:
      {current_limit: 4500, velocity_limit: 2920, min_position_limit: -303454, max_position_limit: 303454}
  XM430-W350:
    number: 1020
    table: X
    counts_per_turn: 4096
    zero: 2048
    rpm_per_count: 0.229
    current_counts_per_newton_metre: 149.8
    defaults:
      {current_limit: 1193, velocity_limit: 200, min_position_limit: 0, max_position_limit: 4095}
