"""The n at which a simulator gives samples like the data."""

from collections.abc import Callable, Iterator
from typing import Any

from ._containers import Extent, extent
from ._core import InputError
from ._model import Model, SimulatorError
from ._simulator import USUAL_N, Simulator, declared_n, takes_n

Near = Callable[[int, list[int]], bool]


def _could_give(simulator: Simulator, wanted: Extent, is_near: Near) -> bool:
    """Whether the data have every size on which the trial samples agree, and are near them in the others."""
    extents = simulator.extents()
    if any(other.keys() != extents[0].keys() for other in extents):
        return True
    for path in extents[0].keys() & wanted.keys():
        shapes = [other[path] for other in extents]
        if len({len(shape) for shape in shapes}) > 1:
            continue
        if len(wanted[path]) != len(shapes[0]):
            return False
        for size, *sizes in zip(wanted[path], *shapes, strict=True):
            if not (size == sizes[0] if len(set(sizes)) == 1 else is_near(size, sizes)):
                return False
    return True


def _any_size(size: int, sizes: list[int]) -> bool:
    return True


def _within_reach(size: int, sizes: list[int]) -> bool:
    """Far beyond the sizes that the prior gives, the data must be of another n."""
    margin = 3 * (max(sizes) - min(sizes)) + 50
    return min(sizes) - margin <= size <= max(sizes) + margin


def _sizes(found: Extent) -> list[int]:
    return [size for path in sorted(found, key=str) for size in found[path]]


def _shown(found: Extent) -> str:
    return str(found.get((), {".".join(map(str, path)): shape for path, shape in found.items()}))


class Sizes:
    """Simulators of one model at the sizes that are tried."""

    def __init__(self, model: Model, stated: int | None) -> None:
        self.model = model
        self.stated = stated
        self._tried: dict[int | None, Simulator | SimulatorError] = {}

    def _at(self, n: int | None) -> Simulator | SimulatorError:
        """A simulator may well fail at a size that is not the data's."""
        if n not in self._tried:
            try:
                self._tried[n] = Simulator(self.model, n)
            except SimulatorError as error:
                self._tried[n] = error
        return self._tried[n]

    def scout(self, data: Any) -> Simulator:
        """One at any size that works, to show the form of samples before the data are read."""
        guesses = [self.stated]
        if takes_n(self.model) and not self.stated:
            lengths = [size for size in _sizes(extent(data)) if size > 2]
            guesses = [n for n in (declared_n(self.model), *lengths[:2], USUAL_N) if n]
        errors = []
        for found in map(self._at, guesses):
            if isinstance(found, Simulator):
                return found
            errors.append(found)
        raise errors[0]

    def matching(self, scout: Simulator, sample: Any) -> Simulator:
        """The one for these data: at the stated n, else the model's if it fits, else the n that they show."""
        wanted = extent(sample)
        is_settled = bool(self.stated) or not scout.takes_n
        said = scout if is_settled or scout.n == declared_n(self.model) else None
        is_near = _any_size if is_settled else _within_reach
        if said and _could_give(said, wanted, is_near):
            return said
        for n in [] if is_settled else self._candidates(scout, wanted):
            found = self._at(n)
            if isinstance(found, Simulator) and self._shows_n(found, wanted):
                return found
        if said is None:
            raise InputError(
                f"the simulator takes n, and data of the shape {_shown(wanted)} do not show it\n"
                "  fix: give n= to Model or to this call"
            )
        said.try_more()
        if _could_give(said, wanted, is_near):
            return said
        fix = "give the simulator an argument n, or make its samples the data's size"
        if said.takes_n:
            fix = f"give data of the form that the simulator gives, or give this call another n than {said.n}"
        raise InputError(
            f"the data have the shape {_shown(wanted)}, and samples {_shown(said.extents()[0])}\n  fix: {fix}"
        )

    def _candidates(self, scout: Simulator, wanted: Extent) -> Iterator[int]:
        """The data's own sizes, and then the n at which a size that is linear in n would be theirs."""
        own = _sizes(scout.extents()[0])
        theirs = _sizes(wanted)
        if len(own) != len(theirs):
            return
        yield from (size for size, usual in zip(theirs, own, strict=True) if usual == scout.n and size)
        longer = self._at(2 * scout.n)
        if isinstance(longer, Simulator):
            for size, usual, grown in zip(theirs, own, _sizes(longer.extents()[0]), strict=False):
                if grown > usual:
                    yield max(1, round(scout.n * (1 + (size - usual) / (grown - usual))))

    def _shows_n(self, simulator: Simulator, wanted: Extent) -> bool:
        """Whether samples have the data's shape at this n, and not at any n."""
        if simulator.varies() or not _could_give(simulator, wanted, _any_size):
            return False
        others = [other for other in self._tried.values() if other is not simulator] or [
            self._at(2 * simulator.n)
        ]
        return any(not isinstance(other, Simulator) or other.extents()[0] != wanted for other in others)
