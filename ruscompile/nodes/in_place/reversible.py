"""Adding, incrementing and comparing in place, on a few ancillas however wide the register.

Wires are listed lowest bit first. The `clean` ones start and end in |0>. An AND into one of those
costs 4 T gates and nothing to clear (Gidney, arXiv:1709.06648), so they are used first.

When they run out, the circuits borrow *known* wires. A gate that acts only where some AND is 1 may
treat that AND's inputs as ancillas, since it knows their values there. Elsewhere they hold
garbage, which is undone (Khattar and Gidney, arXiv:2407.17966).

Each circuit is right only up to phases on basis states, so its inverse must follow it.
"""

from __future__ import annotations

from collections.abc import Sequence

from ruscompile.ir.steps import (
    Gate,
    Role,
    Step,
    Wire,
    compute_and,
    flipped,
    gate,
    inverse,
    toggle_up_to_phase,
)


def add(
    addend: Sequence[Wire], total: Sequence[Wire], clean: Sequence[Wire], top_is_zero: bool
) -> list[Step]:
    """total += addend, modulo its range. It takes at most two Toffoli gates for each bit.

    The carries ripple up, and each sum bit is written on the way down (after Cuccaro and others,
    arXiv:quant-ph/0410184). `total` is at least as wide as `addend`. If it is more than two bits
    wider, two clean wires are needed, and otherwise one.
    """
    higher = total[len(addend) :]
    rippling = len(addend) if len(higher) > 1 else len(addend) - 1
    kept = min(len(clean) - 1, max(len(higher) - 2, 0))  # for the increment of the higher bits
    free = list(clean[kept:])
    up: list[Step] = []
    down: list[Step] = []
    carry: list[Wire] = []  # its wire, once there is one
    for a, b in zip(addend[:rippling], total, strict=False):
        # With the carry c XORed into both bits, the next carry is c XOR (their AND).
        restore = [gate("x", c, a) for c in carry]
        up += [*restore, *(gate("x", c, b) for c in carry)]
        if free:
            wire = free.pop()
            step_up = [compute_and(a, b, wire), *(gate("x", c, wire) for c in carry)]
            carry = [wire]
        else:
            step_up = [toggle_up_to_phase(a, b, carry[0])]
        up += step_up
        down[:0] = [*inverse(step_up), *restore, gate("x", a, b)]
    if len(higher) > 1:
        return [*up, *increment(carry[0], higher, [*clean[:kept], *free]), *down]
    a, b = addend[-1], total[len(addend) - 1]
    restore = [gate("x", c, a) for c in carry]
    last: list[Step] = [*restore, *(gate("x", c, b) for c in carry)]
    for top in higher:
        last += [(compute_and if top_is_zero else toggle_up_to_phase)(a, b, top)]
        last += [gate("x", c, top) for c in carry]
    return [*up, *last, *restore, gate("x", a, b), *down]


def increment(control: Wire, bits: Sequence[Wire], clean: Sequence[Wire]) -> list[Step]:
    """bits += control, modulo their range.

    That takes about three Toffoli gates for each bit, up to 26 bits on three clean wires. Each
    clean wire doubles that width, beyond which gates of several controls are needed.
    """
    return _increment([control], list(bits), [], list(clean))


def _increment(
    controls: list[Wire], bits: list[Wire], known: list[Wire], clean: list[Wire]
) -> list[Step]:
    """The `known` wires are 1 wherever all the controls are."""
    if len(bits) <= 1:
        return [_toggle(controls, bit) for bit in bits]
    # There are two ways to use a clean wire: for the very next carry, or for the carry that ends a
    # run of carries on borrowed wires. Take the cheaper.
    lengths = sorted({1, min(len(known) + 1, len(bits) - 1)})
    options = (_run(controls, bits, known, clean, n) for n in lengths[0 if clean else -1 :])
    return min(options, key=t_gates)


def _run(
    controls: list[Wire], bits: list[Wire], known: list[Wire], clean: list[Wire], length: int
) -> list[Step]:
    """An increment that keeps the ANDs of the first `length` bits on known wires."""
    products = [bits[0], *known[: length - 1]]
    links = [
        [gate("x", wire), toggle_up_to_phase(before, bit, wire)]
        for before, bit, wire in zip(products, bits[1:], products[1:], strict=False)
    ]
    higher, now_known = bits[length:], [*known, *bits[:length]]
    if clean and len(higher) > 1:
        carry = compute_and(controls[0], products[-1], clean[0])
        rest = _increment([clean[0]], higher, [*now_known, *controls], clean[1:])
        middle = [carry, *rest, *inverse([carry])]
    else:
        others = [wire for wire in now_known if wire != products[-1]]
        middle = _increment([*controls, products[-1]], higher, others, [])
    steps = [*(step for link in links for step in link), *middle]
    for index in reversed(range(1, length)):
        steps += inverse(links[index - 1])
        steps.append(_toggle([*controls, products[index - 1]], bits[index]))
    return [*steps, _toggle(controls, bits[0])]


def at_least(
    bits: Sequence[Wire], bound: int, flag: Wire, clean: Sequence[Wire], flag_is_zero: bool
) -> list[Step]:
    """Toggles `flag` where bits >= bound, where 0 < bound < 2^bits.

    It takes at most two Toffoli gates for each bit, down to the lowest 1 of `bound`.
    """
    places = range(len(bits) - 1, (bound & -bound).bit_length() - 2, -1)
    digits = [(bits[place], bound >> place & 1) for place in places]
    zeros = [wire for wire, digit in digits if not digit]
    # After the flips, a wire is 1 where it matches its digit of the bound.
    if len(digits) == 1:
        return [gate("x", digits[0][0], flag)]
    chain, linear, matched, known = _leading_digits(digits, clean, flag, is_clean=True)
    gather, below = _is_below(digits[len(chain) + 1 :], known)
    toggle = compute_and if flag_is_zero else toggle_up_to_phase
    steps = [*gather, toggle(matched, below, flag), *inverse(gather), *linear]
    return [*flipped(zeros, [*chain, *steps, *inverse(chain)]), gate("x", flag)]


def _leading_digits(
    digits: list[tuple[Wire, int]], holders: Sequence[Wire], answer: Wire, is_clean: bool
) -> tuple[list[Step], list[Step], Wire, list[Wire]]:
    """Compares as many leading digits as `holders` allow, and leaves at least one.

    It gives the gates that find which prefixes match, the gates that then toggle `answer` if these
    digits are below the bound's, the wire that is 1 if they all match, and the wires known there.
    """
    count = min(len(holders) + 1, len(digits) - 1)
    wires = [wire for wire, _ in digits[:count]]
    prefixes = [wires[0], *holders[: count - 1]]
    link = compute_and if is_clean else toggle_up_to_phase
    chain: list[Step] = [
        link(*trio) for trio in zip(prefixes, wires[1:], prefixes[1:], strict=False)
    ]
    # The digits are below the bound's if, at the first one that does not match, the bound has a 1.
    # That first mismatch is where a prefix matches and the next does not, so it is the XOR of the
    # two. Summed over the bound's 1s, the prefixes inside each run of 1s cancel.
    ones = [digit for _, digit in digits[:count]]
    linear: list[Step] = [gate("x", answer)] * ones[0]
    linear += [
        gate("x", prefix, answer)
        for prefix, this, following in zip(prefixes, ones, [*ones[1:], 0], strict=True)
        if this != following
    ]
    known = [wire for wire in dict.fromkeys([*wires, *prefixes]) if wire != prefixes[-1]]
    return chain, linear, prefixes[-1], known


def _is_below(digits: list[tuple[Wire, int]], known: list[Wire]) -> tuple[list[Step], Wire]:
    """Steps that leave garbage, and the wire that then says if the digits are below the bound's."""
    if len(digits) == 1:
        return [gate("x", digits[0][0])], digits[0][0]
    answer, *holders = known
    chain, linear, matched, inner = _leading_digits(digits, holders, answer, is_clean=False)
    gather, below = _is_below(digits[len(chain) + 1 :], inner)
    cleared = [gate("x", wire) for wire in known[: len(chain) + 1]]
    return [*cleared, *chain, *linear, *gather, toggle_up_to_phase(matched, below, answer)], answer


def exceeds(
    left: Sequence[Wire], right: Sequence[Wire], flag: Wire, clean: Sequence[Wire]
) -> list[Step]:
    """Sets `flag`, from |0>, to left > right, which is the carry out of left + NOT right."""
    free, up = list(clean), list[Step]()
    carry: list[Wire] = []
    for a, b in zip(left[:-1], right, strict=False):
        up += [gate("x", c, wire) for c in carry for wire in (a, b)]
        if free:
            up += [compute_and(a, b, free[-1]), *(gate("x", c, free[-1]) for c in carry)]
            carry = [free.pop()]
        else:
            up.append(toggle_up_to_phase(a, b, carry[0]))
    up += [gate("x", c, wire) for c in carry for wire in (left[-1], right[-1])]
    top = [compute_and(left[-1], right[-1], flag), *(gate("x", c, flag) for c in carry)]
    return flipped(right, [*up, *top, *inverse(up)])


def swap_if(control: Wire, left: Sequence[Wire], right: Sequence[Wire]) -> list[Step]:
    return [
        step
        for a, b in zip(left, right, strict=True)
        for step in (gate("x", b, a), toggle_up_to_phase(control, a, b), gate("x", b, a))
    ]


def _toggle(controls: Sequence[Wire], wire: Wire) -> Gate:
    if len(controls) == 2:
        return toggle_up_to_phase(controls[0], controls[1], wire)
    return gate("x", *controls, wire)


def t_gates(steps: Sequence[Step]) -> int:
    """About what `steps` cost, to choose between circuits. A wide gate takes 8 for each control."""
    gates = [step for step in steps if isinstance(step, Gate) and len(step.wires) > 2]
    return sum(
        8 * (len(g.wires) - 2) if g.role is Role.EXACT else 4 * (g.role is not Role.UNDO_AND)
        for g in gates
    )
