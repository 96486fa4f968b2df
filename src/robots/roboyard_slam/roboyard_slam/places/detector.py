"""Finds that the camera has been here before: section III of the paper, step by step."""

import sqlite3
import time
from collections import Counter
from typing import NamedTuple

import numpy as np

from roboyard_core.arrays import Array
from roboyard_slam.features import Features, View, match
from roboyard_slam.places import bayes
from roboyard_slam.places.memory import Memory
from roboyard_slam.places.store import LOOP, State, Store
from roboyard_slam.places.verification import Sketch, verify
from roboyard_slam.readings import Frame
from roboyard_slam.vision_settings import PlaceSettings

_NEIGHBOURHOOD = 13  # places: a hypothesis, and on a simple path six to each side
_SPREADS = 4  # deviations, beyond which no belief is passed on


class Loop(NamedTuple):
    old: int
    transform: Array  # 4 x 4, the new optical frame in the old
    covariance: Array  # 6 x 6, of a turn and then a shift in the new frame, as gtsam's Pose3
    inliers: int


class LoopDetector:
    """Its whole state is in the database, and is taken up from there. The caller commits."""

    def __init__(
        self, settings: PlaceSettings, connection: sqlite3.Connection, seed: int = 0
    ) -> None:
        self._settings, self._seed = settings, seed
        self._store = Store(connection, settings.detector)
        self.memory = Memory(settings, self._store)
        self.rejected, belief = self._store.state()  # hypotheses that verification refused
        self._new = float(belief[0])
        self._belief = dict(zip(sorted(self.memory.working), belief[1:], strict=True))

    @property
    def sizes(self) -> tuple[int, int, int]:
        """The places in short-term, working and long-term memory."""
        return len(self.memory.short_term), len(self.memory.working), self.memory.long_term

    def add(self, place: int, frame: Frame) -> Loop | None:
        """`place` names this frame in later loops, and must rise. A blank frame is passed over."""
        started = time.perf_counter()
        view = View(frame, self._settings)
        features = view.features()
        if len(features.descriptors) < self._settings.inliers:
            return None
        before = len(self.memory.working)
        current, signature = self._rehearse(place, features, view.frame)
        best = self._filter(signature)
        loop, kept = None, []
        if best is not None:
            if self._new < self._settings.loop_threshold:
                loop = self._verify(best, place, features, view.frame)
            if loop:
                self._close(current, loop.old)
            kept = self.memory.neighbourhood(best, _NEIGHBOURHOOD)
            absent = [other for other in kept if not self.memory.holds(other)]
            for other in absent[: self._settings.retrieved]:
                self.memory.retrieve(other)
        late = 0 < self._settings.time_limit < time.perf_counter() - started
        self._transfer(min(self._settings.working, before - 1 if late else np.inf), kept)
        self._store.save_state(State(self.rejected, self._beliefs(sorted(self.memory.working))))
        return loop

    def _rehearse(self, place: int, features: Features, frame: Frame) -> tuple[int, Counter[int]]:
        """III-B and C. Gives the place that this view now belongs to, and the view's signature.

        A view like the last place takes its weight, plus 1. The two are merged only if the camera
        has hardly moved, since a loop is measured from the one view that a place keeps.
        """
        memory, weight = self.memory, 0
        words = memory.vocabulary.look_up(features.descriptors)
        signature = Counter(words.tolist())
        if (last := memory.latest) is not None and (
            bayes.similarity(signature, memory[last].signature) > self._settings.merge_similarity
        ):
            weight = memory[last].weight + 1
            if self._shift_from(last, features) <= self._settings.merge_shift:
                memory.set_weight(last, weight)
                return last, signature
            memory.set_weight(last, 0)
        memory.create(place, words, features, Sketch.of(frame))
        memory.set_weight(place, weight)
        return place, signature

    def _shift_from(self, place: int, features: Features) -> float:
        """The median angle by which features have moved in the picture."""
        old, new, _ = match(self._store.view(place)[0], features, self._settings.ratio)
        return float(np.median(np.hypot(*(new - old)[:, :2].T))) if len(old) else 0.0

    def _filter(self, signature: Counter[int]) -> int | None:
        """III-D. Gives the likeliest old place."""
        if not (places := sorted(self.memory.working)):
            return None
        spread = self._settings.neighbour_spread
        scores = [bayes.similarity(signature, self.memory[place].signature) for place in places]
        # Each counts as having one pair. If the likelihood left out all that have none, a clear
        # match would have nothing to stand out from.
        counted = np.maximum(scores, 1 / signature.total())
        steps = self.memory.steps(places, _SPREADS * spread)
        belief = bayes.update(
            self._beliefs(places), counted, steps, self._settings.stay_new, spread
        )
        self._new, self._belief = float(belief[0]), dict(zip(places, belief[1:], strict=True))
        return places[belief[1:].argmax()]

    def _beliefs(self, places: list[int]) -> Array:
        return np.array([self._new, *(self._belief.get(place, 0.0) for place in places)])

    def _verify(self, old: int, place: int, features: Features, frame: Frame) -> Loop | None:
        random = np.random.default_rng([self._seed, place])
        if fit := verify(*self._store.view(old), features, frame, self._settings, random):
            return Loop(old, fit.transform, fit.covariance, int(fit.inliers.sum()))
        self.rejected += 1
        return None

    def _close(self, new: int, old: int) -> None:
        """III-E. Verification is a measurement too, and leaves no doubt of where the camera is."""
        self._new, self._belief = 0.0, {old: 1.0}
        self.memory.link(old, new, LOOP)
        taker, giver = (new, old) if self._settings.weight_to == "new" else (old, new)
        self.memory.set_weight(taker, self.memory[new].weight + self.memory[old].weight)
        self.memory.set_weight(giver, 0)

    def _transfer(self, most: float, kept: list[int]) -> None:
        """III-G: the lightest first, and of those the oldest."""
        working = self.memory.working
        for _, place in sorted((working[place].weight, place) for place in working.keys() - kept):
            if len(working) <= most:
                break
            self.memory.transfer(place)
