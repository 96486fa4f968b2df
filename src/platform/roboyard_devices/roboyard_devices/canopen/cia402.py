"""The drive's state machine and modes, by CiA 402."""

from enum import Enum, IntEnum


class State(Enum):
    """The mask and value by which a statusword shows each."""

    NOT_READY = (0x4F, 0x00)
    SWITCH_ON_DISABLED = (0x4F, 0x40)
    READY = (0x6F, 0x21)
    SWITCHED_ON = (0x6F, 0x23)
    ENABLED = (0x6F, 0x27)
    QUICK_STOP = (0x6F, 0x07)
    FAULT_REACTION = (0x4F, 0x0F)
    FAULT = (0x4F, 0x08)

    def __init__(self, mask: int, bits: int) -> None:
        self.mask, self.bits = mask, bits

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


class OperatingMode(IntEnum):
    PROFILE_POSITION = 1
    PROFILE_VELOCITY = 3
    HOMING = 6
    CYCLIC_POSITION = 8
    CYCLIC_VELOCITY = 9
    CYCLIC_TORQUE = 10


# Controlwords, and bits to add to ENABLE.
DISABLE_VOLTAGE, QUICK_STOP, SHUTDOWN, SWITCH_ON, ENABLE, RESET_FAULT = 0, 2, 6, 7, 0x0F, 0x80
START, AT_ONCE, RELATIVE, HALT = 1 << 4, 1 << 5, 1 << 6, 1 << 8
# Bits of the statusword. DONE means acknowledged, at rest, homed or following, by the mode.
VOLTAGE, REMOTE, TARGET_REACHED, DONE, FAILED, REFERENCED = (1 << n for n in (4, 9, 10, 12, 13, 15))

FAULTS = (State.FAULT, State.FAULT_REACTION)
_STATES = [
    next((state for state in State if word & state.mask == state.bits), State.NOT_READY)
    for word in range(0x80)
]
_TOWARDS_ENABLED = {
    State.SWITCH_ON_DISABLED: SHUTDOWN,
    State.READY: SWITCH_ON,
    State.SWITCHED_ON: ENABLE,
    State.ENABLED: ENABLE,
    State.QUICK_STOP: ENABLE,  # without letting go of the load
}


def state_of(statusword: int) -> State:
    return _STATES[statusword & 0x7F]


def towards_enabled(state: State) -> int:
    """The controlword for the next step. It never clears a fault."""
    return _TOWARDS_ENABLED.get(state, DISABLE_VOLTAGE)


def transition(state: State, controlword: int, before: int) -> State:
    """What a drive does with a controlword that follows the one `before`."""
    if state in FAULTS:
        is_reset = state == State.FAULT and controlword & ~before & RESET_FAULT
        return State.SWITCH_ON_DISABLED if is_reset else state
    if controlword & RESET_FAULT:
        return state
    if not controlword & 0b010:
        return State.SWITCH_ON_DISABLED
    if not controlword & 0b100:
        is_powered = state in (State.ENABLED, State.QUICK_STOP)
        return State.QUICK_STOP if is_powered else State.SWITCH_ON_DISABLED
    command = controlword & 0x0F
    if state == State.QUICK_STOP:
        return State.ENABLED if command == ENABLE else state
    if not controlword & 0b001:
        return State.READY
    if state == State.SWITCH_ON_DISABLED:
        return state
    return State.ENABLED if command == ENABLE else State.SWITCHED_ON


def wrapped(counts: int) -> int:
    """As a signed 32-bit position holds them."""
    return counts if -(2**31) <= counts < 2**31 else (counts + 2**31) % 2**32 - 2**31
