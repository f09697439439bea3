"""The windows of one total, which are opened and refined as queries need them."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from symagg.distributions import effort
from symagg.engines.continuous.frames import (
    Frame,
    damped_frame,
    plain_frame,
    shared_frame,
    tilted_frame,
)
from symagg.engines.continuous.interface import Component
from symagg.engines.continuous.window import FIRST_POINTS, Window
from symagg.errors import LimitError
from symagg.numerics.logs import Logs, allowance

MOST_POINTS = 2**21
_MOST_WORK = 2**22  # grid points times components
_KEPT_WINDOWS = 12
_LARGEST = 1e300
_LISTED_TOLERANCE = 2e-11  # where every outcome is listed, ten digits cost nothing
# A window is refined for amounts from this share of its own up. One further down is cheaper afresh.
_LEAST_SHARE, _LEAST_TILTED_SHARE = 0.2, 0.6
_LOG_BELOW_FLOATS = -1e4  # a value that is lost under so small a bound is not pursued
_LOG_LEAST_DAMPED = -12.0  # a smaller value is lost in a damped window's rounding
_NEAR_FLOOR = 3.0  # an error within this factor of its floor is not worth refining
# A damped window is tried for an error within the first factor, if it is finer by the second.
_WITHIN_REACH, _WORTH_DAMPING = 10.0, 1.5


class Request:
    """Ascending amounts. The error allowed is `tolerances` times the value, or times a floor."""

    def __init__(
        self,
        kind: str,
        amounts: np.ndarray,
        tolerances: np.ndarray | float,
        log_floors: np.ndarray | float = -np.inf,
    ) -> None:
        self.kind, self.amounts = kind, amounts
        self.tolerances = np.full(len(amounts), tolerances)
        self.log_floors = np.full(len(amounts), log_floors)
        self.found, self.is_open = Logs.unknown(len(amounts)), np.ones(len(amounts), bool)

    def allowed(self, rows: np.ndarray | int) -> np.ndarray:
        """The relative errors allowed to what has been found."""
        values = np.asarray(self.found.values[rows])
        with np.errstate(all="ignore"):
            lift = np.exp(np.clip(self.log_floors[rows] - values, 0, 700))
        return allowance(values, 1.0) * self.tolerances[rows] * np.where(lift > 1, lift, 1)

    def take(self, rows: np.ndarray, logs: Logs, tightest: float = 1.0) -> None:
        """Keep the better of each pair of answers, and close those that are good enough."""
        found = self.found
        lost = (found.errors[rows] >= 1) & (logs.values < found.values[rows])
        found.errors[rows[lost & (logs.errors < np.inf)]] = np.inf  # a bound, and this is tighter
        found.improve(rows, logs)
        self.is_open[rows] = found.errors[rows] > self.allowed(rows) * tightest


class Windows:
    def __init__(
        self, components: Sequence[Component], unit: Fraction | None, tolerance: float
    ) -> None:
        self.components, self.unit, self.tolerance = components, unit, tolerance
        self.least = sum(component.least for component in components)
        self.open: list[Window] = []
        self.most_points = MOST_POINTS
        while self.most_points * len(components) > _MOST_WORK and self.most_points > 2**15:
            self.most_points //= 2

    def share(self, other: "Windows") -> None:
        """Open the other total's windows, so that the components in both are transformed once."""
        for window in other.open:
            if window.points and (frame := shared_frame(self.components, window.frame)):
                self._opened(frame).first_points = window.points

    def answer(self, request: Request, most_points: int = MOST_POINTS) -> None:
        """Each window is refined for the greatest amount that is still open."""
        most_points, floors = min(most_points, self.most_points), {}
        pending, last = request.is_open.copy(), request.amounts[request.is_open].max(initial=0)
        for known in sorted(self.open, key=lambda known: abs(known.frame.amount - last)):
            floors[known] = self._consult(known, request, pending)
        while pending.any():
            row = int(np.flatnonzero(pending)[-1])
            amount, allowed = float(request.amounts[row]), float(request.allowed(row))
            suited = (w for w in floors if self._suits(w, amount, floors[w][row], allowed))
            window = next(suited, None)
            if window is None:
                window = self._opened(self._frame_for(amount))
                floors = {old: floors[old] for old in self.open[:-1]}
                floors[window] = self._consult(window, request, pending)
                if window.frame.is_plain:
                    continue
            while pending[row] and self._can_gain(window, most_points):
                error = request.found.errors[row]
                is_lost = error >= 1 and request.found.values[row] < _LOG_BELOW_FLOATS
                if is_lost or not error > _NEAR_FLOOR * floors[window][row]:
                    break
                window.refine(min(4 * window.points, most_points))
                floors[window] = self._consult(window, request, pending)
            if pending[row] and not self._can_gain(window, most_points):
                # The amounts that this window suits have had all that it can give.
                rows = np.flatnonzero(pending)
                near = self._suits(window, request.amounts[rows], floors[window][rows], allowed)
                pending[rows[near]] = False
            pending[row] = False

    def last_resort(self, request: Request) -> None:
        """Among very many light atoms, a damped window puts the finest grid on a shorter range."""
        row = int(np.flatnonzero(request.is_open)[-1])
        amount, error = float(request.amounts[row]), request.found.errors[row]
        steps = [w.frame.period / w.points for w in self.open if w.points and w.serves(amount)]
        is_near = error < _WITHIN_REACH * request.allowed(row)
        if not (is_near and steps and request.found.values[row] > _LOG_LEAST_DAMPED):
            return
        frame = damped_frame(self.components, amount)
        points = 2 * self.most_points
        if frame and frame.period / points < min(steps) / _WORTH_DAMPING:
            window = self._opened(frame)
            window.refine(FIRST_POINTS)
            window.refine(points)
            self._consult(window, request, request.is_open.copy())

    @staticmethod
    def _can_gain(window: Window, most_points: int) -> bool:
        return not window.is_listed and window.points < most_points

    def _consult(self, window: Window, request: Request, pending: np.ndarray) -> np.ndarray:
        """Take what the window has, and give the errors that refining it would leave."""
        floors = np.full(len(pending), np.inf)
        rows = np.flatnonzero(pending & window.serves(request.amounts))
        if len(rows):
            logs, floors[rows] = window.answer(request.kind, request.amounts[rows])
            is_free = window.is_listed and window.points > 0 and not effort.is_limited()
            request.take(rows, logs, min(_LISTED_TOLERANCE / self.tolerance, 1) if is_free else 1)
            pending[rows] = request.is_open[rows]
        return floors

    def _suits(self, window: Window, amounts: Any, floors: Any, allowed: float) -> Any:
        """Whether refining it can give what is allowed, or no other window would do better."""
        frame = window.frame
        share = _LEAST_SHARE if window.frame.is_plain else _LEAST_TILTED_SHARE
        is_fine = amounts - self.least > share * (frame.amount - self.least)
        can_do = (floors < allowed / 4) & (not window.is_listed)
        is_centred = (abs(amounts - frame.amount) <= frame.std / 4) & (not window.frame.is_plain)
        return is_fine & (can_do | is_centred & (floors < np.inf))

    def _frame_for(self, amount: float) -> Frame:
        if not 1 / _LARGEST <= amount <= _LARGEST:
            raise LimitError(
                f"the amount {amount:g} is outside 1e±300, where a continuous model works"
            )
        is_tried = any(
            window.frame.is_plain
            and window.frame.amount >= amount
            and amount - self.least > _LEAST_SHARE * (window.frame.amount - self.least)
            for window in self.open
        )
        frame = None if is_tried else plain_frame(self.components, amount)
        return frame or tilted_frame(self.components, amount, self.tolerance)

    def _opened(self, frame: Frame) -> Window:
        mean = sum(component.mean for component in self.components)
        self.open.append(Window(frame, self.unit, mean))
        while len(self.open) > _KEPT_WINDOWS or sum(w.points for w in self.open) > 2 * MOST_POINTS:
            del self.open[0]
        return self.open[-1]
