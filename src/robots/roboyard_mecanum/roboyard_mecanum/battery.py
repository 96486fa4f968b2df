"""The base's four 12 V, 7 Ah lead-acid batteries, as two pairs in series."""

CAPACITY, NOMINAL = 14.0, 24.0  # Ah, V
EMPTY, FULL = 23.2, 25.4  # V at rest, assumed
CHARGING = 26.4  # V; only a charger holds it higher


def resting_voltage(charge: float) -> float:
    return EMPTY + charge * (FULL - EMPTY)


def charge_at(voltage: float) -> float:
    """Too low under load, and meaningless on the charger."""
    return min(max((voltage - EMPTY) / (FULL - EMPTY), 0.0), 1.0)
