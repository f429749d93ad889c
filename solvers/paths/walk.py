"""The continuous model's step, of weak order 2:  dx/x = L(t, x) √z dW,  dz = speed (level − z) dt + vol z^γ dZ.

The variance goes first, by Andersen's quadratic-exponential step, which is positive and has the exact mean. It gives
the clock V = ∫z dt and the martingale ∫√z dZ. Each spot then takes Platen's derivative-free step in that clock.
"""

from typing import Any, NamedTuple

import numpy as np

from gridvol.models.arrays import Floats, Ints, Singles
from gridvol.models.process import HIGHEST_FACTOR
from gridvol.solvers.numerics.lanes import (
    WIDTH,
    any_above,
    at_least,
    at_most,
    exp,
    filled,
    get,
    log,
    log_upper_tail,
    look_up,
    put,
    root,
    where_above,
)
from gridvol.solvers.numerics.sobol import REPLICATES, Points
from gridvol.solvers.paths.bridge import Bridge, draw_motions
from gridvol.solvers.runtime.jit import inlined, kernel, kernel_without_heap

PER_ROOT_STEP, DECAY, PULL, CLOCK_FROM_Z, CLOCK_PULL, CLOCK_SLOPE, SPREAD, MIDDLE_FROM_Z, MIDDLE_PULL, RHO = range(10)
DRAG = 10
"""The columns of `Walk.steps`."""
WIDEST_LOG = 30.0
_Z, _CLOCK, _EXPECTED_CLOCK, _ROOT_EXPECTED, _SHARED, _OWN, _TILT, _NOISE, _VOL, _BEFORE = range(10)
STATES = _BEFORE + 1
TRACED_CLOCK, TRACED_EXPECTED, TRACED_TILT, TRACED_SPOTS = range(4)
"""The rows of a trace. From the last on, each asset has two: ln x before the step, and the step's noise.

Then each extreme has one: 1 where the step's start set it anew, 2 where its end did, and otherwise 0.
"""
OVERSHOOT = 0.5826
"""−ζ(½) / √2π: the deviations of a step by which a Brownian motion's maximum passes that of the steps' ends."""
_EXPONENTIAL_FROM = 1.5
"""The variance over the squared mean, beyond which the next z is a mass at 0 and an exponential."""
_WIDEST_CHUNK, _CACHED_MOTIONS = 256, 200_000
_SMALL, _HUGE = 1e-12, 1e30
_MOST_SKEW = 0.6
"""The most weight on Z² − 1; at √½ none is left for Z."""


class Walk(NamedTuple):
    start: float
    gamma: float
    steps: Singles
    """By step: the coefficients of the variance's move."""
    observed: Ints
    """By step: the observed time that it ends on, or −1."""
    rows: Ints
    """By asset and step: the row of the leverage. It is empty where that is flat."""
    leverage: Singles
    """By asset, row and node. The nodes are even in ln x, and the last is spare."""
    scales: Singles
    """By asset and row: the nodes to a unit of ln x, and the place of 0 among them."""
    flat: float
    watched: Ints
    """By watch: its asset."""
    walls: Floats
    """By watch and step: ln x on the lower barrier at the step's start and end, then on the upper.

    After the watches come the extremes: the scale and the floor from x to the spot, at the step's start and its end.
    """
    slack: Floats
    """By watch: `OVERSHOOT` times the root of the years between the looks that it stands in for."""
    tracked: Ints
    """By extreme: its asset, 1 for the highest or −1 for the lowest, and its first step."""
    tilts: Singles
    """By asset, the weights of its own motion in a quanto's likelihood ratio. Empty where there is none."""


@inlined
def _move_variance(walk: Walk, step: int, normal: Any, state: Singles, path: int) -> None:
    paths, terms, gamma = state.shape[1], walk.steps, walk.gamma
    z = get(state, _Z * paths + path)
    mean = at_least(terms[step, DECAY] * z + terms[step, PULL], _SMALL)
    expected = terms[step, CLOCK_FROM_Z] * z + (terms[step, CLOCK_PULL] + _SMALL**2)
    middle = terms[step, MIDDLE_FROM_Z] * z + terms[step, MIDDLE_PULL]
    spread = terms[step, SPREAD] / (mean * mean)
    if gamma == 0.5:
        spread *= middle
    else:
        # E z^2γ halfway through the step.
        spread *= exp(2 * gamma * log(at_least(middle, _SMALL)))
        spread *= 1.0 + gamma * (gamma - 0.5) * spread / (1.0 + spread)
    spread = at_most(at_least(spread, _SMALL), 1e6)
    size, bent = root(spread), normal * normal - 1.0
    # The standardised move is √(1 − 2 b²) Z + b (Z² − 1). With this b, the least z that it can reach is 0.
    skew = size / (2.0 + root(4.0 - 2.0 * at_most(spread, _EXPONENTIAL_FROM)))
    driver = move = root(at_least(1.0 - 2.0 * skew * skew, 0.0)) * normal + skew * bent
    if gamma != 0.5:
        # The driver's skew does not depend on γ, but that of z does. Near 0, staying positive comes first.
        wanted = skew * at_least(2 * gamma + (1 - 2 * gamma) * at_most(10.0 * spread, 1.0 if gamma < 0.5 else 0.0), 0.0)
        skew = at_most(wanted, at_least(skew, _MOST_SKEW))
        move = root(at_least(1.0 - 2.0 * skew * skew, 0.0)) * normal + skew * bent
    if any_above(spread, _EXPONENTIAL_FROM):
        scale = 0.5 * (spread + 1.0)
        tail = (scale * at_least(0.0 - log(scale) - log_upper_tail(normal), 0.0) - 1.0) / size
        driver = where_above(spread, _EXPONENTIAL_FROM, tail, driver)
        move = where_above(spread, _EXPONENTIAL_FROM, tail, move)
    after = at_most(at_least(mean + mean * size * move, 0.0), HIGHEST_FACTOR)
    clock, rho = at_least(expected + terms[step, CLOCK_SLOPE] * (after - mean), _SMALL**2), terms[step, RHO]
    root_expected = root(expected)
    put(state, _Z * paths + path, after)
    put(state, _CLOCK * paths + path, clock)
    put(state, _EXPECTED_CLOCK * paths + path, expected)
    put(state, _ROOT_EXPECTED * paths + path, root_expected)
    shared = rho * root_expected * driver
    put(state, _SHARED * paths + path, shared - terms[step, DRAG] * root(clock) if len(walk.tilts) else shared)
    put(state, _OWN * paths + path, root((1 - rho * rho) * clock) * terms[step, PER_ROOT_STEP])
    if len(walk.watched):
        put(state, _TILT * paths + path, 2 * rho * terms[step, CLOCK_SLOPE] * mean * size / root_expected)


@inlined
def place_of(walk: Walk, asset: int, row: int, logs: Any) -> Any:
    return logs * walk.scales[asset, row, 0] + walk.scales[asset, row, 1]


@inlined
def leverage_at(walk: Walk, asset: int, row: int, logs: Any) -> Any:
    _, rows, nodes = walk.leverage.shape
    return look_up(walk.leverage, (asset * rows + row) * nodes, place_of(walk, asset, row, logs), nodes - 2.0)


@inlined
def _move_spot(walk: Walk, asset: int, row: int, state: Singles, logs: Singles, path: int) -> None:
    """With dy = a dV + L dY and a = −L²/2. The points on each side use E V, so that the terms in Y are martingales."""
    paths = state.shape[1]
    y, noise = get(state, _BEFORE * paths + path), get(state, _NOISE * paths + path)
    clock, expected = get(state, _CLOCK * paths + path), get(state, _EXPECTED_CLOCK * paths + path)
    vol, deviation = get(state, _VOL * paths + path), get(state, _ROOT_EXPECTED * paths + path)
    drift = -0.5 * vol * vol
    centre = y + drift * expected
    up, down = (
        leverage_at(walk, asset, row, centre + vol * deviation),
        leverage_at(walk, asset, row, centre - vol * deviation),
    )
    ahead = leverage_at(walk, asset, row, y + drift * clock + vol * noise)
    y += drift * clock + (-0.5 * ahead * ahead - drift) * (clock - 0.5 * expected)
    y += 0.25 * ((up + down + 2.0 * vol) * noise + (up - down) * (noise * noise - clock) / deviation)
    put(logs, asset * paths + path, at_most(at_least(y, -WIDEST_LOG), WIDEST_LOG))


@inlined
def _survival(walk: Walk, watch: int, step: int, state: Singles, after: Any, path: int) -> Any:
    """The chance that a Brownian bridge between the step's ends touches no barrier.

    It takes the vol halfway to the barrier, where both the leverage and the correlated part of z have moved.
    """
    paths, asset, alive = state.shape[1], walk.watched[watch], filled(1.0)
    before, clock = get(state, _BEFORE * paths + path), get(state, _CLOCK * paths + path)
    slack = root(clock) * (walk.slack[watch] * walk.steps[step, PER_ROOT_STEP])
    for side in range(2):
        start, end = walk.walls[watch, step, 2 * side], walk.walls[watch, step, 2 * side + 1]
        if abs(start) < np.inf:
            early = late = filled(walk.flat)
            if len(walk.rows):
                early = leverage_at(walk, asset, walk.rows[asset, step], 0.5 * (before + start))
                late = leverage_at(walk, asset, walk.rows[asset, step], 0.5 * (after + end))
            first = at_least((before - start) * (1.0 - 2 * side) / early + slack, 0.0)
            last = at_least((after - end) * (1.0 - 2 * side) / late + slack, 0.0)
            tilt = get(state, _TILT * paths + path) * (first + last) * (0.5 * side - 0.25)
            alive *= 1.0 - exp(-2.0 * first * last / at_least(clock + tilt, 0.1 * clock))
    return alive


@inlined
def reached(walk: Walk, extreme: int, step: int, end: int, logs: Any, spread: Any) -> tuple[Any, Any]:
    """x, and the spot, at one `end` of a step but pushed outward by what the steps miss (Broadie, Glasserman and Kou).

    `spread` is the step's deviation.
    """
    x, row = exp(logs + spread * (OVERSHOOT * walk.tracked[extreme, 1])), len(walk.watched) + extreme
    return x, x * walk.walls[row, step, 2 * end] + walk.walls[row, step, 2 * end + 1]


@kernel_without_heap
def _track(walk: Walk, asset: int, step: int, scratch: tuple[Singles, Singles, Singles], trace: Singles) -> None:
    (state, logs, running), paths = scratch, scratch[0].shape[1]
    for extreme in range(len(walk.tracked)):
        side, own = 1.0 * walk.tracked[extreme, 1], (len(walk.watched) + extreme) * paths
        for path in range(0, paths if walk.tracked[extreme, 0] == asset else 0, WIDTH):
            vol = get(state, _VOL * paths + path) if len(walk.rows) else filled(walk.flat)
            spread, choice = vol * root(get(state, _CLOCK * paths + path)), filled(0.0)
            best = side * get(running, own + path) if step > walk.tracked[extreme, 2] else filled(-_HUGE)
            for end in range(2):
                y = get(logs, asset * paths + path) if end else get(state, _BEFORE * paths + path)
                level = side * reached(walk, extreme, step, end, y, spread)[1]
                choice, best = where_above(level, best, end + 1.0, choice), at_least(best, level)
            put(running, own + path, side * best)
            if len(trace):
                put(trace, ((step + 1) * trace.shape[1] - len(walk.tracked) + extreme) * paths + path, choice)


@kernel_without_heap
def _weigh(walk: Walk, step: int, motions: Singles, now: int, later: int, running: Singles) -> None:
    """Add to the last row of `running` the log of the ratio that undoes a step's drag through the own motions."""
    paths, terms = motions.shape[2], walk.steps
    shift, last = terms[step, DRAG] / np.sqrt(max(1.0 - terms[step, RHO] ** 2, _SMALL)), (len(running) - 1) * paths
    for path in range(0, paths, WIDTH):
        total = get(running, last + path) if step else filled(0.0)
        for asset in range(len(walk.tilts)):
            at = (asset + 1) * paths + path
            normal = (get(motions, later + at) - get(motions, now + at)) * terms[step, PER_ROOT_STEP]
            total += (normal - 0.5 * shift) * (shift * walk.tilts[asset])
        put(running, last + path, total)


@kernel_without_heap
def take_walk(
    walk: Walk, motions: Singles, first: int, out: Singles, scratch: tuple[Singles, Singles, Singles], trace: Singles
) -> None:
    """Walk on `motions`, or on every other time of them, of which the variance's is the first.

    `out` is by row, observed time and path, and is filled from `first` on. Its rows are each asset's x, each watch's
    chance of survival, each extreme so far, and the log of a quanto's likelihood ratio.
    `trace` is by step, row and path, with one step spare. Unless it is empty, it gets what the way back needs.
    """
    _, count, paths = motions.shape
    assets, times, width = count - 1, out.shape[1], out.shape[2]
    (state, logs, alive), stride = scratch, (len(motions) - 1) // len(walk.steps)
    for path in range(0, paths, WIDTH):
        put(state, _Z * paths + path, filled(walk.start))
        for asset in range(assets):
            put(logs, asset * paths + path, filled(0.0))
        for watch in range(len(alive)):
            put(alive, watch * paths + path, filled(1.0))
    for step in range(len(walk.steps)):
        now, later = step * stride * count * paths, (step + 1) * stride * count * paths
        time = walk.observed[step]
        for path in range(0, paths, WIDTH):
            normal = (get(motions, later + path) - get(motions, now + path)) * walk.steps[step, PER_ROOT_STEP]
            _move_variance(walk, step, normal, state, path)
        traced, pitch = paths if len(trace) else 0, trace.shape[1] * paths
        for path in range(0, traced, WIDTH):
            put(trace, step * pitch + TRACED_CLOCK * paths + path, get(state, _CLOCK * paths + path))
            put(trace, step * pitch + TRACED_EXPECTED * paths + path, get(state, _EXPECTED_CLOCK * paths + path))
            put(trace, step * pitch + TRACED_TILT * paths + path, get(state, _TILT * paths + path))
        for asset in range(assets):
            row = walk.rows[asset, step] if len(walk.rows) else -1
            for path in range(0, paths, WIDTH):
                at, y = (asset + 1) * paths + path, get(logs, asset * paths + path)
                own = get(state, _OWN * paths + path) * (get(motions, later + at) - get(motions, now + at))
                noise = get(state, _SHARED * paths + path) + own
                put(state, _BEFORE * paths + path, y)
                if row < 0:
                    y += walk.flat * noise - 0.5 * walk.flat**2 * get(state, _CLOCK * paths + path)
                    put(logs, asset * paths + path, at_most(at_least(y, -WIDEST_LOG), WIDEST_LOG))
                else:
                    put(state, _NOISE * paths + path, noise)
                    put(state, _VOL * paths + path, leverage_at(walk, asset, row, y))
            for path in range(0, paths if row >= 0 else 0, WIDTH):
                _move_spot(walk, asset, row, state, logs, path)
            for path in range(0, traced, WIDTH):
                at = step * pitch + (TRACED_SPOTS + 2 * asset) * paths + path
                put(trace, at, get(state, _BEFORE * paths + path))
                put(trace, at + paths, get(state, _NOISE * paths + path))
                put(trace, at + pitch, get(logs, asset * paths + path))
            for path in range(0, paths if time >= 0 else 0, WIDTH):
                put(out, (asset * times + time) * width + first + path, exp(get(logs, asset * paths + path)))
            for watch in range(len(walk.watched)):
                for path in range(0, paths if walk.watched[watch] == asset else 0, WIDTH):
                    kept = _survival(walk, watch, step, state, get(logs, asset * paths + path), path)
                    put(alive, watch * paths + path, at_least(kept * get(alive, watch * paths + path), 1e-20))
            if len(walk.tracked):
                _track(walk, asset, step, scratch, trace)
        if len(walk.tilts):
            _weigh(walk, step, motions, now, later, alive)
        for row in range(len(alive) if time >= 0 else 0):
            for path in range(0, paths, WIDTH):
                put(out, ((assets + row) * times + time) * width + first + path, get(alive, row * paths + path))


@kernel
def walk_block(bridge: Bridge, points: Points, first: int, walks: tuple[Walk, Walk], outs: Singles) -> None:
    """Fill one or two `outs`, each by its walk, on the same motions. The bridge has the first walk's times."""
    steps, count, paths = len(bridge.order), len(bridge.mixing), outs.shape[3]
    chunk = _WIDEST_CHUNK
    while chunk > REPLICATES and (paths % chunk or steps * count * chunk > _CACHED_MOTIONS):
        chunk //= 2
    motions, fresh = np.zeros((steps + 1, count, chunk), np.float32), np.empty((count, chunk), np.float32)
    draws = np.empty(chunk, np.uint32), np.empty((2, REPLICATES), np.uint32), fresh
    state, alive = np.empty((STATES, chunk), np.float32), np.empty((outs.shape[1] - count + 1, chunk), np.float32)
    untraced = np.empty((0, 0, 0), np.float32)
    for done in range(0, paths, chunk):
        draw_motions(bridge, points, first + done, motions, draws)
        for index in range(len(outs)):
            take_walk(walks[index], motions, done, outs[index], (state, fresh, alive), untraced)
