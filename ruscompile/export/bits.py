"""A place in one classical register for every measured bit. Places are reused where possible."""

from __future__ import annotations

from collections.abc import Sequence

from ruscompile.export.wiring import own_steps
from ruscompile.ir.steps import Bit, Block, Branch, Call, If, Measure, Step, Toss, blocks_run


class BitPlaces:
    """A block keeps its own bits above those of the blocks that it calls.

    Its places are therefore the same wherever it is used, and blocks that run one after another
    reuse theirs. `size` is the length of the register.
    """

    def __init__(self, root: Block) -> None:
        self._lasting = {bit: place for place, bit in enumerate(_read_elsewhere(root))}
        self._places: dict[Block, dict[Bit, int]] = {}
        self._sizes: dict[Block, int] = {}
        self.size = self._size(root)

    def of(self, block: Block) -> dict[Bit, int]:
        """The place of each bit that the block's own steps measure or read."""
        return self._places[block]

    def _size(self, block: Block) -> int:
        """How many places the block and its callees use. This also gives them their places."""
        if block not in self._sizes:
            steps = list(own_steps(block))
            inner = (self._size(step.block) for step in steps if isinstance(step, Call))
            below = max(inner, default=len(self._lasting))
            self._places[block] = self._allocate(steps, below)
            # A branch has read its bit before either side runs, so the sides may reuse that place.
            sides = [side for s in steps if isinstance(s, Branch) for side in blocks_run(s)]
            own = (self._places[block][bit] + 1 for bit in _measured(steps))
            self._sizes[block] = max([below, *own, *map(self._size, sides)])
        return self._sizes[block]

    def _allocate(self, steps: Sequence[Step], below: int) -> dict[Bit, int]:
        """A place for each bit that `steps` measure. The called blocks use the places `below`.

        A bit that is first measured after the last call may take one of those places too, since no
        callee can overwrite it any more. The last bit is kept apart, as it may be a loop's flag.
        """
        own = [bit for bit in _measured(steps) if bit not in self._lasting]
        if not own:
            return self._lasting
        calls = [index for index, step in enumerate(steps) if isinstance(step, Call)]
        early = _measured(steps[: max(calls, default=0)])
        late = [bit for bit in own[:-1] if bit not in early]
        places = self._lasting | {bit: len(self._lasting) + n for n, bit in enumerate(late)}
        rest = (bit for bit in own if bit not in places)
        return places | {bit: n for n, bit in enumerate(rest, max(below, len(places)))}


def _read_elsewhere(root: Block) -> dict[Bit, None]:
    """The bits that outlive the block that measures them, such as those of stored values."""
    bits: dict[Bit, None] = {}
    pending, seen = [root], {root}
    while pending:
        steps = list(own_steps(pending.pop()))
        own = _measured(steps)
        for step in steps:
            if isinstance(step, If | Branch) and step.bit not in own:
                bits[step.bit] = None
            called = [block for block in blocks_run(step) if block not in seen]
            pending += called
            seen.update(called)
    return bits


def _measured(steps: Sequence[Step]) -> dict[Bit, None]:
    return dict.fromkeys(step.bit for step in steps if isinstance(step, Measure | Toss))
