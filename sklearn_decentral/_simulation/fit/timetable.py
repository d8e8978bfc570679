"""When the nodes stop for a checkpoint, and how they spend the end of a budget."""

import numpy as np

from ..all_reduce import AllReduce

# The iterations before the first checkpoint, and the growth of the interval after each. A full
# matrix gains much from a refresh. Without one, the solver gains more from keeping its momentum.
_FIRST_INTERVAL = 3
_GROWTH = 1.6
_GROWTH_IF_FULL = 1.15
# Iterations that cost fewer rounds than a sum lengthen the first interval, by up to this factor.
_MOST_ITERATIONS_PER_SUM = 12
# The first checkpoint comes early if the first step is sure to remove a fraction of the objective
# in this range. Below it, the Hessian stays near its bound, and a refresh gains little. Above it,
# or with fewer rows for each coefficient, some classes may be nearly separable. Newton's steps
# then overshoot unless the solver has first gone further.
_EARLY_DECREASE = 0.2, 0.5
_EARLY_ROWS_A_COEFFICIENT = 2**12


class CheckpointSchedule:
    """Follows from the round number and the network's constants, which every node knows.

    `step_rounds` is the rounds of one iteration, or None if they are not a fixed count.
    `restart_rounds` is what it takes, after a checkpoint's two sums, to agree on the smoothness.
    """

    def __init__(self, all_reduce: AllReduce, step_rounds: int | None, restart_rounds: int) -> None:
        timing = all_reduce.timing
        self._network = all_reduce.network
        self._usual_sum = timing.sum_rounds
        self._slow_sum = timing.sum_rounds + timing.spread_rounds - timing.flooding_time
        self._step = step_rounds or self._slow_sum
        # A checkpoint is worth its rounds if the step that it finds can still be tested, and if
        # a new smoothness will serve for as many rounds as it took.
        self._checkpoint_needs = 3 * self._slow_sum + 2 * restart_rounds

        iterations_per_sum = timing.sum_rounds / (step_rounds or timing.sum_rounds or 1)
        lengthening = float(np.clip(iterations_per_sum, 1, _MOST_ITERATIONS_PER_SUM))
        self._first_interval = _FIRST_INTERVAL * lengthening
        self._interval = self._first_interval
        self.due = self._interval

    def after_set_up(self, decrease: float, rows_a_coefficient: float) -> None:
        """Bring the first checkpoint forward, if the Hessian's bound is about to be far too high.

        `decrease` is the fraction of the objective that a step under that bound is sure to remove.
        """
        least, most = _EARLY_DECREASE
        is_tall = rows_a_coefficient >= _EARLY_ROWS_A_COEFFICIENT
        # Iterations that cost few rounds beside a sum are worth keeping.
        are_dear = self._first_interval < 2 * _FIRST_INTERVAL
        if least < decrease < most and is_tall and are_dear:
            self.due = 1

    def after_success(self, iteration: int, full_matrix_gained: bool) -> None:
        """Wait longer for the next checkpoint."""
        self._interval *= _GROWTH_IF_FULL if full_matrix_gained else _GROWTH
        self.due = iteration + self._interval

    def after_failure(self, iteration: int) -> None:
        """Go back to the first interval."""
        self._interval = self._first_interval
        self.due = iteration + self._interval

    def is_due(self, iteration: int) -> bool:
        """Return whether the interval has passed, and the budget allows a checkpoint."""
        return iteration >= int(self.due) and self._rounds_left >= self._checkpoint_needs

    def is_last_chance(self) -> bool:
        """Return whether the budget allows a checkpoint now, but not after one more iteration."""
        return 0 <= self._rounds_left - self._checkpoint_needs < self._step

    def is_time_for_final_test(self) -> bool:
        """Return whether a sum still fits, but two would not after one more iteration."""
        return self._usual_sum <= self._rounds_left < self._step + 2 * self._slow_sum

    def has_two_sums_left(self) -> bool:
        """Return whether the budget allows two sums, of which only one may be slow."""
        return self._rounds_left >= self._slow_sum + self._usual_sum

    def may_have_two_sums_left(self) -> bool:
        """Return whether the budget allows one sum, and a second if both are quick."""
        # The second starts at the quickest nodes while the slowest finish the first.
        return self._rounds_left >= 1.25 * self._usual_sum

    @property
    def _rounds_left(self) -> float:
        return self._network.budget - self._network.resume
