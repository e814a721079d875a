"""The search that derives tuned constants.

Each constant in turn takes the candidate with the best score, until none gains any more. The search
starts from the values in the source, so those are derived when it prints no change.
"""

from collections.abc import Callable, Sequence
from types import ModuleType

import numpy as np

from xlmom.core.types import Array


def search(
    module: ModuleType,
    candidates: dict[str, Sequence[float]],
    score: Callable[[], Array],
    least_gain: float = 0.002,
) -> None:
    """Set each constant to its best candidate. ``score`` gives a loss for each of its cases.

    A relative gain below ``least_gain`` is within the noise of the score, and changes nothing.
    """
    start = score()
    best, changed = 1.0, True
    while changed:
        changed = False
        for name, values in candidates.items():
            current, losses = getattr(module, name), {}
            for value in values:
                setattr(module, name, value)
                losses[value] = best if value == current else np.mean(score() / start)
            choice = min(losses, key=losses.__getitem__)
            if losses[choice] > best - least_gain:
                choice = current
            setattr(module, name, choice)
            best, changed = losses.get(choice, best), changed or choice != current
            table = "  ".join(f"{value:g}: {loss:.4f}" for value, loss in losses.items())
            print(
                f"{name} = {choice}{'' if choice == current else ' (changed)'}   {table}",
                flush=True,
            )
