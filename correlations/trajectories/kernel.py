"""The compiled loop: flight, wall impacts, rolling and collisions. The only module that imports numba.

The flow is steady, so the loop marches along the channel, from station to station. Each simulated particle stands for
an equal share of the solids rate. Spin is positive forwards, as a ball rolls along the floor.

The functions release the GIL and the caller supplies the threads: numba's own thread pools abort the process under a
fork or when two threads enter them, and a sweep does both. All compiled code is in this file because numba's cache
notices changes only in the file of the function called.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from correlations.trajectories.forces import DRAG, GAS, MAGNUS, SAFFMAN, TORQUE, Constants

Array = NDArray[np.float64]
Motion = tuple[float, float, float, float, float]  # x, y, u, v, spin; or their rates of change
Function = TypeVar("Function", bound=Callable[..., Any])

X, Y, U, V, SPIN, TIME, CONTACT = range(7)  # a particle's row; CONTACT is 1 rolling on the floor, -1 on the roof
# A grain's row goes on: the velocity that the gas has given it, and its places in two streams of random numbers.
PUSH, FLOOR_DRAW, ROOF_DRAW = range(7, 10)
ARRIVAL, ROLLING, IMPACTS, COLLISIONS, PUSHED = range(5)  # a station's row: sums over the particles; the last of grains

LOWEST_HOP = 2e-4  # in radii; a particle that would rise less than this rolls
# A rolling particle leaves the wall when lifted by this share of its weight to spare. With no margin it would hover at
# the balance, and the step would decide when it breaks away.
TAKE_OFF = 0.05
_TOUCH = 1e-7  # in radii; how closely an impact is located
_GRIP = 10.0  # how many times faster than drag acts a wall takes up the last of a grain's slip
_MOST_TRIALS = 20  # collision trials for each particle between two stations; by then a cell is thoroughly mixed


def _compiled(function: Function) -> Function:
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # no folder is writable, so compile on every run
        return numba.njit(function, nogil=True, error_model="numpy")


@_compiled
def _look_up(tables: Array, row: int, share: float) -> float:
    """A force law, tabulated evenly in the square root of its argument's share of the table's range."""
    last = tables.shape[1] - 1
    place = math.sqrt(share) * last
    cell = int(place) if place < last else last - 1
    return tables[row, cell] + (place - cell) * (tables[row, cell + 1] - tables[row, cell])


@_compiled
def _rates(now: Motion, contact: float, c: Constants, tables: Array) -> tuple[Motion, float, float, float]:
    """Equation 11: the rates of change; the upward acceleration but for a wall; the fastest relaxation; the push."""
    _, y, u, v, spin = now
    depth = max(min(y, c.height - y), 0.5 * c.radius) * (2.0 / c.height)
    gas = _look_up(tables, GAS, depth)
    slip = gas - u
    saffman = math.copysign(_look_up(tables, SAFFMAN, depth), 0.5 * c.height - y)
    drag = _look_up(tables, DRAG, math.sqrt(slip * slip + v * v) * (1.0 / c.top_speed))
    turning = abs(spin) * (1.0 / c.top_spin)
    magnus = math.copysign(_look_up(tables, MAGNUS, turning), spin)
    torque = _look_up(tables, TORQUE, turning)
    forward, upward, spin_up = (
        drag * slip + magnus * v,
        (magnus + saffman) * slip - drag * v - c.gravity,
        -torque * spin,
    )
    fastest = 2.0 * max(drag, torque, abs(magnus))
    if contact == 0.0:
        swing = math.sqrt(abs(magnus + saffman) * gas / (3.5 * depth * c.height))  # lift grows with height, in shear
        return (u, v, forward, upward, spin_up), upward, max(fastest, 2.0 * swing), forward
    push = forward
    if c.grain:  # the friction that would make it roll, as far as Coulomb's law allows
        fastest *= _GRIP
        wanted = (forward - contact * c.radius * spin_up + fastest * (u - contact * c.radius * spin)) / 3.5
        friction = math.copysign(min(abs(wanted), c.friction * max(-contact * upward, 0.0)), wanted)
        forward, spin_up = forward - friction, spin_up + 2.5 * contact * friction / c.radius
    elif c.k_t < 1.0:  # the wall's grip ties spin to speed; a perfectly smooth particle slides instead
        forward = (5.0 * forward + 2.0 * contact * c.radius * spin_up) / 7.0
        spin_up = contact * forward / c.radius
    return (u, 0.0, forward, 0.0, spin_up), upward, fastest, push


@_compiled
def _add(a: Motion, b: Motion, times: float) -> Motion:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2], a[3] + times * b[3], a[4] + times * b[4]


@_compiled
def _runge_kutta(now: Motion, first: Motion, dt: float, contact: float, c: Constants, tables: Array) -> Motion:
    second = _rates(_add(now, first, 0.5 * dt), contact, c, tables)[0]
    third = _rates(_add(now, second, 0.5 * dt), contact, c, tables)[0]
    fourth = _rates(_add(now, third, dt), contact, c, tables)[0]
    return _add(now, _add(_add(first, fourth, 1.0), _add(second, third, 1.0), 2.0), dt / 6.0)


@_compiled
def _time_to(gap: float, speed: float, acceleration: float) -> float:
    """When a gap closes at this constant acceleration; infinity if it never does."""
    square = speed * speed + 2.0 * acceleration * gap
    if square < 0.0 or (speed <= 0.0 and acceleration <= 0.0):
        return math.inf
    return 2.0 * gap / (speed + math.sqrt(square)) if speed > 0.0 else (math.sqrt(square) - speed) / acceleration


@_compiled
def rebound(now: Motion, side: float, radius: float, k_n: float, k_t: float) -> Motion:
    """Equation 13, at the floor (`side` 1) or the roof (-1): the contact point's slip is multiplied by k_t."""
    x, y, u, v, spin = now
    lost = (1.0 - k_t) * (u - side * radius * spin) / 7.0
    return x, y, u - 2.0 * lost, -k_n * v, spin + 5.0 * side * lost / radius


@_compiled
def rebound_grain(now: Motion, side: float, radius: float, k_n: float, friction: float, offset: float) -> Motion:
    """An impact at a point `offset` radii ahead of the centre. Nothing happens if the spin lifts that point clear.

    The impulse is followed as it grows: the point slides against Coulomb friction, and may come to stick. The wall
    gives back k_n² of the work that compressed it, so no impact adds energy, as k_n on the point's velocity could.
    """
    x, y, u, v, spin = now
    rim = side * radius * spin
    slip, closing = u - rim, side * v - offset * rim  # the contact point's velocity: along the wall, and away from it
    if closing >= 0.0:
        return now
    # The tangential impulse, and the gain of `closing`, for a unit of normal impulse: before the slip ends, and after.
    sliding = -math.copysign(friction, slip)
    sticking = -min(max(offset / 1.4, -friction), friction)
    early, late = 1.0 + 2.5 * offset * (offset + sliding), 1.0 + 2.5 * offset * (offset + sticking)
    slowing = 3.5 * sliding + 2.5 * offset
    before = -(1.0 + k_n) * closing / early  # the normal impulse before the slip ends
    after = 0.0
    if slowing * sliding > 0.0 and -slip / slowing < before:
        before = -slip / slowing
        then = closing + early * before
        if then < 0.0:
            parting = k_n * math.sqrt((closing**2 - then**2) * late / early + then**2)
        else:
            parting = math.sqrt(max(then**2 + ((k_n * closing) ** 2 - then**2) * late / early, 0.0))
        after = (parting - then) / late
    along, normal = sliding * before + sticking * after, before + after
    return x, y, u + along, v + side * normal, spin - 2.5 * side * (along + offset * normal) / radius


@_compiled
def _draw(grain: Array, side: float) -> float:
    """A grain's next random number: SplitMix64 of a count, made bell-shaped from −3 to 3 with a variance of 1.

    Its n-th impact on a wall gets the same number whatever the inputs, so results change smoothly with them. Each wall
    has its own count, or one more touch of the roof would shift all the draws that follow.
    """
    count = FLOOR_DRAW if side > 0.0 else ROOF_DRAW
    grain[count] += 1.0
    bits = np.uint64(grain[count]) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    third = np.uint64(2**21 - 1)
    return float((bits & third) + (bits >> np.uint64(21) & third) + (bits >> np.uint64(43))) * 2.0**-20 - 3.0


@_compiled
def _land(grain: Array, now: Motion, side: float, c: Constants) -> Motion:
    """A grain strikes the wall at one point after another until its centre moves away, or has all but stopped."""
    for _ in range(_MOST_TRIALS):
        now = rebound_grain(now, side, c.radius, c.k_n, c.friction, c.offset * _draw(grain, side))
        if side * now[V] > 0.0:
            return now
    return now[X], now[Y], now[U], 0.0, now[SPIN]


@_compiled
def _fly(particle: Array, station: float, near: float, c: Constants, tables: Array, path: Array) -> tuple[int, int]:
    """Move one particle to within `near` of a station. Returns its wall impacts, and the points added to `path`."""
    now = (particle[X], particle[Y], particle[U], particle[V], particle[SPIN])
    contact, impacts, drawn = particle[CONTACT], 0, 0
    touch, drag_length = _TOUCH * c.radius, 0.1 * c.top_speed / tables[DRAG, -1]
    take_off = TAKE_OFF * c.gravity
    while station - now[X] > near:
        side = 1.0 if now[Y] < 0.5 * c.height else -1.0
        wall = c.radius if side > 0.0 else c.height - c.radius
        gap = side * (now[Y] - wall)
        struck = contact == 0.0 and gap <= touch and side * now[V] <= 0.0
        if struck:
            now, gap = (now[X], wall, now[U], now[V], now[SPIN]), 0.0
            if c.grain:
                now = _land(particle, now, side, c)
                impacts += 1
            elif now[V] != 0.0:
                now = rebound(now, side, c.radius, c.k_n, c.k_t)
                impacts += 1
        first, upward, fastest, push = _rates(now, contact, c, tables)
        kick = (c.offset * c.radius * now[SPIN]) ** 2  # the square of the speed at which a grain's spin can throw it
        least = -2.0 * side * upward * LOWEST_HOP * c.radius
        if struck and now[V] ** 2 + kick <= least:
            now = rebound(now, side, c.radius, 0.0, 0.0 if c.k_t < 1.0 else 1.0)  # the sum of all the bounces to come
            contact = side
            first, upward, fastest, push = _rates(now, contact, c, tables)
        if contact * upward > take_off or (contact != 0.0 and c.grain and kick > 4.0 * abs(least)):
            contact = 0.0
            first, upward, fastest, push = _rates(now, contact, c, tables)
        if drawn < len(path):
            path[drawn, X], path[drawn, Y] = now[X], now[Y]
            drawn += 1

        # A step is a fraction of the quickest time scale: relaxation, or crossing a length in which the forces change.
        depth = min(gap + c.radius, drag_length)
        dt = c.step / max(fastest, abs(now[V]) / depth, math.sqrt(abs(first[V]) / depth))
        dt = min(dt, _time_to(station - now[X], now[U], first[U]))
        landing = _time_to(gap, -side * now[V], -side * first[V])
        dt = min(dt, landing)
        then = _runge_kutta(now, first, dt, contact, c, tables)
        if contact != 0.0:
            for _ in range(8):  # if it took off within the step, stop just after that, by the secant method
                lift = _rates(then, contact, c, tables)[1]
                if contact * lift <= 1.002 * take_off:
                    break
                dt *= (1.001 * contact * take_off - upward) / (lift - upward)
                then = _runge_kutta(now, first, dt, contact, c, tables)
        elif dt == landing or side * (then[Y] - wall) < 0.0:
            for _ in range(5):  # Newton's method on the step's length
                change = (wall - then[Y]) / then[V]
                if abs(wall - then[Y]) <= touch or not abs(change) < 0.25 * dt:  # the latter only grazes the wall
                    break
                dt += change
                then = _runge_kutta(now, first, dt, contact, c, tables)
        if c.grain:
            particle[PUSH] += then[U] - now[U] if contact == 0.0 else push * dt
        now = then
        particle[TIME] += dt
    particle[X], particle[Y], particle[U], particle[V], particle[SPIN] = now
    particle[CONTACT] = contact
    return impacts, drawn


@_compiled
def strike(a: Array, b: Array, offset: float, k_p: float) -> None:
    """Two equal smooth spheres collide, `offset` diameters (-1 to 1) off centre. Their spins do not change."""
    du, dv = a[U] - b[U], a[V] - b[V]
    along = math.sqrt(1.0 - offset * offset)
    share = 0.5 * (1.0 + k_p) * along
    forward, upward = share * (along * du - offset * dv), share * (along * dv + offset * du)
    a[U], a[V], a[CONTACT] = a[U] - forward, a[V] - upward, 0.0
    b[U], b[V], b[CONTACT] = b[U] + forward, b[V] + upward, 0.0


@_compiled
def collide(particles: Array, distance: float, c: Constants, members: NDArray[np.int64]) -> int:
    """Draw the collisions on `distance` of channel, layer by layer, in time proportional to the number of particles.

    Two streams in one layer meet in proportion to their relative speed and to the time that each spends there. Random
    pairs are tried at an upper bound of that rate, and accepted at the true one. `members` is room to sort in.
    """
    count, layers = len(particles), len(members)
    span = c.height - 2.0 * c.radius
    for layer in range(layers):
        members[layer, count] = 0
    for i in range(count):
        layer = min(max(int((particles[i, Y] - c.radius) / span * layers), 0), layers - 1)
        members[layer, members[layer, count]] = i
        members[layer, count] += 1
    rate = c.encounters * distance * layers * c.height / span / (count - 1)
    crawl = 0.005 * c.top_speed  # keeps the rate finite at the feeder, where particles stand still
    collisions = 0
    for layer in range(layers):
        size = members[layer, count]
        if size < 2:
            continue
        low_u = low_v = math.inf
        high_u = high_v = -math.inf
        for i in range(size):
            u, v = particles[members[layer, i], U], particles[members[layer, i], V]
            low_u, high_u, low_v, high_v = min(low_u, u), max(high_u, u), min(low_v, v), max(high_v, v)
        bound = math.sqrt((high_u - low_u) ** 2 + (high_v - low_v) ** 2) / max(low_u, crawl) ** 2
        trials = min(0.5 * size * (size - 1) * rate * bound, _MOST_TRIALS * size)
        for _ in range(int(trials + np.random.random())):
            i = int(np.random.random() * size)
            j = (i + 1 + int(np.random.random() * (size - 1))) % size
            a, b = particles[members[layer, i]], particles[members[layer, j]]
            closing = math.sqrt((a[U] - b[U]) ** 2 + (a[V] - b[V]) ** 2)
            if np.random.random() * bound * max(a[U], crawl) * max(b[U], crawl) < closing:
                aim = 2.0 * np.random.random() - 1.0  # evenly over the disc that one sphere shows to another
                strike(a, b, math.copysign(math.sqrt(abs(aim)), aim), c.k_p)
                collisions += 1
    return collisions


@_compiled
def march(
    particles: Array,
    stations: Array,
    c: Constants,
    tables: Array,
    seed: int,
    members: NDArray[np.int64],
    sums: Array,
    paths: Array,
    drawn: NDArray[np.int64],
) -> None:
    """Take a group of particles from `stations[0]` through the rest, adding to the row of `sums` for each.

    The first particles leave their tracks in `paths`, as long as there is room; `drawn` counts the points of each.
    """
    np.random.seed(seed)  # numba keeps one generator for each thread
    for k in range(len(stations) - 1):
        substeps = int((stations[k + 1] - stations[k]) / c.reach) + 1
        distance = (stations[k + 1] - stations[k]) / substeps
        for substep in range(substeps):
            station = stations[k] + (substep + 1) * distance
            for i in range(len(particles)):
                traced = i < len(paths)
                path = paths[i, drawn[i] :] if traced else paths[0, :0]
                impacts, points = _fly(particles[i], station, 1e-3 * distance, c, tables, path)
                sums[k, IMPACTS] += impacts
                if traced:
                    drawn[i] += points
                if substep == substeps - 1:
                    sums[k, ARRIVAL] += particles[i, TIME] + (station - particles[i, X]) / particles[i, U]
                    sums[k, ROLLING] += abs(particles[i, CONTACT])
                    if c.grain:
                        sums[k, PUSHED] += particles[i, PUSH]
            if c.encounters > 0.0:
                sums[k, COLLISIONS] += 2 * collide(particles, distance, c, members)
