"""A measurement of ours, beside a peer's and a target."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """`name` ends in the unit. `ratio` is the quotient that `target` names.

    `passed` is None where the row could not be measured, and `target` then says why.
    """

    name: str
    ours: float | None
    peer: float | None
    ratio: float | None
    target: str
    passed: bool | None

    @classmethod
    def less(cls, name: str, ours: float, peer: float, times: float = 1) -> "Row":
        """Ours is to be so many times less than the peer's."""
        return cls._judged(name, ours, peer, peer / ours, f"peer/ours ≥ {times:g}", times)

    @classmethod
    def more(cls, name: str, ours: float, peer: float, times: float = 1) -> "Row":
        return cls._judged(name, ours, peer, ours / peer, f"ours/peer ≥ {times:g}", times)

    @classmethod
    def within(cls, name: str, ours: float, peer: float, times: float = 1) -> "Row":
        """Ours is to be at most so many times the peer's."""
        ratio = float(ours / peer)
        return cls(name, float(ours), float(peer), ratio, f"ours/peer ≤ {times:g}", ratio <= times)

    @classmethod
    def under(cls, name: str, ours: float, limit: float) -> "Row":
        return cls(name, float(ours), None, None, f"ours < {limit:g}", bool(ours < limit))

    @classmethod
    def not_run(cls, name: str, reason: str) -> "Row":
        return cls(name, None, None, None, f"not run: {reason}", None)

    @classmethod
    def _judged(
        cls, name: str, ours: float, peer: float, ratio: float, target: str, least: float
    ) -> "Row":
        return cls(name, float(ours), float(peer), float(ratio), target, bool(ratio >= least))

    def cells(self) -> list[str]:
        numbers = map(_short, (self.ours, self.peer, self.ratio))
        verdict = {True: "pass", False: "FAIL", None: ""}[self.passed]
        return [self.name, *numbers, self.target, verdict]


def _short(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
