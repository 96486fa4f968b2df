"""From the force sensor's counts to newtons, or to what is wrong with it."""

from collections import deque

import numpy as np

from roboyard_wheelchair_arm.fingertip.codec import FORCE_RATE
from roboyard_wheelchair_arm.fingertip.settings import ForceSettings

_TARE_SAMPLES = 10


class Gauge:
    """It tares itself once, on its first good samples, unless they are too heavy for that."""

    def __init__(self, settings: ForceSettings) -> None:
        self._settings = settings
        self._curve = np.array(settings.counts, float), np.array(settings.newtons)
        self.zero: float | None = None  # N that the unloaded finger reads
        self.counts = 0
        self.fault = ""
        self._repeats = 0  # of `counts`
        self._loads: deque[float] = deque(maxlen=_TARE_SAMPLES)
        self._is_new = True

    @property
    def warning(self) -> str:
        if self.counts >= self._settings.counts[-1]:
            return f"The force sensor is saturated: {self._settings.newtons[-1]:g} N or more."
        if self.zero is None and not self._is_new:
            return "The force sensor is not tared, as it was loaded at the start."
        return ""

    def read(self, counts: int) -> float | None:
        """The load in N. None while there is a `fault`, and until the first attempt to tare."""
        self.counts, self._repeats = counts, self._repeats + 1 if counts == self.counts else 0
        self.fault = self._diagnose()
        if self.fault:
            self.forget()
            return None
        self._loads.append(load := float(np.interp(counts, *self._curve)))
        if self._is_new:
            if len(self._loads) < _TARE_SAMPLES:
                return None
            self._is_new = False
            self.tare()
        return load - (self.zero or 0.0)

    def tare(self) -> str:
        """Take the present load for zero. Gives the reason if it cannot."""
        if len(self._loads) < _TARE_SAMPLES:
            return self.fault or "The force sensor has given too few readings."
        if (most := max(self._loads)) > self._settings.max_tare:
            return f"The finger is loaded with {most:.1f} N. Move it clear of everything first."
        self.zero = sum(self._loads) / len(self._loads)
        return ""

    def forget(self) -> None:
        """After a gap, old readings must not serve for a tare."""
        self._loads.clear()

    def _diagnose(self) -> str:
        settings, reading = self._settings, f"The force sensor reads {self.counts} counts"
        if self.counts < settings.open_below:
            return "The force sensor reads less than it does unloaded. Is its wire broken?"
        if self.counts > settings.shorted_above:
            return "The force sensor reads more than any load gives. Is it short-circuited?"
        if 0 < settings.stuck_after < self._repeats / FORCE_RATE:
            return f"{reading} without any noise. Has its converter stopped?"
        return ""
