"""The compiled loop: flight, wall impacts, rolling and collisions. This is the only module that imports numba.

The flow is steady, so the loop marches along the channel, from station to station. Each simulated particle stands for
an equal share of the solids rate. x runs along the channel and y upwards from the floor; u and v are the particle's
velocity along them. Spin is positive forwards, as a ball rolls along the floor. A wall's `side` is 1 for the floor and
-1 for the roof. All values are in SI units, and forces and impulses are for a unit of mass.

A sphere's moment of inertia is (2/5)·m·r². So a tangential impulse J at its rim changes its velocity by J, the speed
of its rim by 2.5·J, and the slip of the contact point by 3.5·J. The factors 2.5, 3.5, 2/7 and 5/7 below come from this.

The functions release the GIL and the caller supplies the threads: numba's own thread pools abort the process under a
fork or when two threads enter them, and a sweep does both. All compiled code is in this one file, long as it is,
because numba's cache notices changes only in the file of the function that is called.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numba
import numpy as np

from correlations.trajectories.forces import DRAG, GAS, MAGNUS, SAFFMAN, TORQUE, Constants
from pneulab_base.arrays import FloatArray, IntArray

Motion: TypeAlias = tuple[float, float, float, float, float]
"""A particle's x, y, u, v and spin, or their rates of change."""

_Function = TypeVar("_Function", bound=Callable[..., Any])

# These are the columns of a particle's row.
X, Y, U, V, SPIN = range(5)
TIME = 5  # since its release
CONTACT = 6  # 0 in flight, or else the side of the wall that it rolls along
PUSH = 7  # of a grain: the velocity along the channel that the gas has given it so far
FLOOR_DRAW, ROOF_DRAW = 8, 9  # of a grain: its place in the stream of random numbers for each wall
PARTICLE_COLUMNS = 10

# These are the columns of a station's row. Each is a sum over the particles.
ARRIVAL = 0  # the time at which they reach the station
ROLLING = 1  # how many roll there
IMPACTS, COLLISIONS = 2, 3  # with the walls and with each other, since the station before
PUSHED = 4  # of grains: their PUSH there
STATION_COLUMNS = 5

LOWEST_HOP = 2e-4  # in radii: a particle that would rise less than this rolls
# A rolling particle leaves the wall when lifted by this share of its weight to spare. With no margin it would hover at
# the balance, and the step would decide when it breaks away.
TAKE_OFF = 0.05
_TOUCH = 1e-7  # in radii: how closely an impact is located
_GRIP = 10.0  # how many times faster than drag acts a wall takes up the last of a grain's slip
_MOST_STRIKES = 20  # of a grain in one landing: by then it has all but stopped
_MOST_TRIALS = 20  # of collisions for each particle in one draw: by then its layer is thoroughly mixed
_ARRIVED = 1e-3  # a particle has reached a station when this share of the way from the last one is left


class Forces(NamedTuple):
    """The effect of the forces on a particle at one instant."""

    rates: Motion  # the rates of change of its motion
    lift: float  # its upward acceleration if no wall held it, m/s²
    fastest_rate: float  # one over the shortest time in which the forces change its motion, 1/s
    push: float  # its acceleration along the channel by the gas alone, m/s²


def _compiled(function: _Function) -> _Function:
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # no folder is writable, so compile on every run
        return numba.njit(function, nogil=True, error_model="numpy")


@_compiled
def _look_up(tables: FloatArray, row: int, share: float) -> float:
    """Interpolate in a row of `forces.tabulate`, at an argument that is this share of the row's range."""
    last = tables.shape[1] - 1
    position = math.sqrt(share) * last
    cell = int(position) if position < last else last - 1
    return tables[row, cell] + (position - cell) * (tables[row, cell + 1] - tables[row, cell])


@_compiled
def _forces(motion: Motion, contact: float, case: Constants, tables: FloatArray) -> Forces:
    """Evaluate the equation of motion (11) for a particle in flight or on a wall.

    With the slip w = u_gas − u, and the rates from the tables:

        du/dt = drag·w + magnus·v
        dv/dt = (magnus + saffman)·w − drag·v − g
        dω/dt = −torque·ω
    """
    _, y, u, v, spin = motion
    # This is the distance from the nearer wall over half of the height. A trial step may overshoot the wall.
    height_share = max(min(y, case.height - y), 0.5 * case.radius) * (2.0 / case.height)
    gas_velocity = _look_up(tables, GAS, height_share)
    slip = gas_velocity - u
    saffman = math.copysign(_look_up(tables, SAFFMAN, height_share), 0.5 * case.height - y)
    drag = _look_up(tables, DRAG, math.sqrt(slip * slip + v * v) * (1.0 / case.top_speed))
    spin_share = abs(spin) * (1.0 / case.top_spin)
    magnus = math.copysign(_look_up(tables, MAGNUS, spin_share), spin)
    torque = _look_up(tables, TORQUE, spin_share)

    push = drag * slip + magnus * v
    lift = (magnus + saffman) * slip - drag * v - case.gravity
    spin_rate = -torque * spin
    fastest_rate = 2.0 * max(drag, torque, abs(magnus))
    if contact == 0.0:
        # In a shear flow the lift changes with height, so the particle may swing up and down at this frequency,
        # √((magnus + saffman)·du/dy). In the 1/7 profile du/dy = u/(7·y), and 7·y is the divisor here.
        swing = math.sqrt(abs(magnus + saffman) * gas_velocity / (3.5 * height_share * case.height))
        return Forces((u, v, push, lift, spin_rate), lift, max(fastest_rate, 2.0 * swing), push)

    acceleration = push
    if case.is_grain:  # the wall's friction is that which would make it roll, as far as Coulomb's law allows
        fastest_rate *= _GRIP
        wall_slip = u - contact * case.radius * spin
        needed = (push - contact * case.radius * spin_rate + fastest_rate * wall_slip) / 3.5
        available = case.wall_friction * max(-contact * lift, 0.0)
        friction = math.copysign(min(abs(needed), available), needed)
        acceleration = push - friction
        spin_rate += 2.5 * contact * friction / case.radius
    elif case.k_t < 1.0:  # the wall ties a sphere's spin to its speed; a perfectly smooth one slides instead
        acceleration = (5.0 * push + 2.0 * contact * case.radius * spin_rate) / 7.0
        spin_rate = contact * acceleration / case.radius
    return Forces((u, 0.0, acceleration, 0.0, spin_rate), lift, fastest_rate, push)


@_compiled
def _add(a: Motion, b: Motion, factor: float) -> Motion:
    """Return a + factor·b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3], a[4] + factor * b[4]


@_compiled
def _runge_kutta(motion: Motion, k1: Motion, dt: float, contact: float, case: Constants, tables: FloatArray) -> Motion:
    """Take one step of the classical Runge–Kutta method. `k1` holds the rates of change at its start."""
    k2 = _forces(_add(motion, k1, 0.5 * dt), contact, case, tables).rates
    k3 = _forces(_add(motion, k2, 0.5 * dt), contact, case, tables).rates
    k4 = _forces(_add(motion, k3, dt), contact, case, tables).rates
    weighted_sum = _add(_add(k1, k4, 1.0), _add(k2, k3, 1.0), 2.0)
    return _add(motion, weighted_sum, dt / 6.0)


@_compiled
def _time_to_close(gap: float, speed: float, acceleration: float) -> float:
    """Return the time in which a gap closes at a constant acceleration, or infinity if it never does."""
    final_speed_squared = speed * speed + 2.0 * acceleration * gap
    if final_speed_squared < 0.0 or (speed <= 0.0 and acceleration <= 0.0):
        return math.inf
    # Both forms give the same root. Each is used where it subtracts no nearly equal numbers.
    if speed > 0.0:
        return 2.0 * gap / (speed + math.sqrt(final_speed_squared))
    return (math.sqrt(final_speed_squared) - speed) / acceleration


@_compiled
def rebound(motion: Motion, side: float, radius: float, k_n: float, k_t: float) -> Motion:
    """Return a sphere's motion after it strikes a wall, by equation 13.

    The normal velocity is reversed and multiplied by k_n. The contact point's slip is multiplied by k_t.
    """
    x, y, u, v, spin = motion
    seventh_of_lost_slip = (1.0 - k_t) * (u - side * radius * spin) / 7.0
    return x, y, u - 2.0 * seventh_of_lost_slip, -k_n * v, spin + 5.0 * side * seventh_of_lost_slip / radius


@_compiled
def rebound_grain(motion: Motion, side: float, radius: float, k_n: float, friction: float, offset: float) -> Motion:
    """Return a grain's motion after it strikes a wall at a point `offset` radii ahead of its centre.

    The normal impulse is followed as it grows. In the first phase the point slides against Coulomb friction. If its
    slip ends, a second phase follows in which it sticks, or slides back. The wall gives back k_n² of the work that
    compressed it, so no impact adds energy, as applying k_n to the point's velocity could.

    Nothing happens if the spin lifts that point clear of the wall.
    """
    x, y, u, v, spin = motion
    rim_speed = side * radius * spin
    slip = u - rim_speed  # the contact point's velocity along the wall
    start_speed = side * v - offset * rim_speed  # and away from it
    if start_speed >= 0.0:
        return motion

    # For a unit of normal impulse in each phase, these are the tangential impulse and the gain of normal velocity.
    sliding_ratio = -math.copysign(friction, slip)
    sticking_ratio = -min(max(offset / 1.4, -friction), friction)  # 1.4 is 3.5/2.5, which keeps the slip at zero
    sliding_gain = 1.0 + 2.5 * offset * (offset + sliding_ratio)
    sticking_gain = 1.0 + 2.5 * offset * (offset + sticking_ratio)
    slip_gain = 3.5 * sliding_ratio + 2.5 * offset  # the change of the slip, while the point slides

    # These are the normal impulses of the two phases, at first for a point that slides throughout.
    sliding_impulse = -(1.0 + k_n) * start_speed / sliding_gain
    sticking_impulse = 0.0
    slip_ends = slip_gain * sliding_ratio > 0.0 and -slip / slip_gain < sliding_impulse
    if slip_ends:
        sliding_impulse = -slip / slip_gain
        middle_speed = start_speed + sliding_gain * sliding_impulse
        if middle_speed < 0.0:  # the wall is still being compressed
            sliding_part = (start_speed**2 - middle_speed**2) * sticking_gain / sliding_gain
            end_speed = k_n * math.sqrt(sliding_part + middle_speed**2)
        else:  # the wall has already given some of the work back
            remaining_part = ((k_n * start_speed) ** 2 - middle_speed**2) * sticking_gain / sliding_gain
            end_speed = math.sqrt(max(middle_speed**2 + remaining_part, 0.0))
        sticking_impulse = (end_speed - middle_speed) / sticking_gain

    tangential = sliding_ratio * sliding_impulse + sticking_ratio * sticking_impulse
    normal = sliding_impulse + sticking_impulse
    return x, y, u + tangential, v + side * normal, spin - 2.5 * side * (tangential + offset * normal) / radius


@_compiled
def _draw_offset(grain: FloatArray, side: float) -> float:
    """Draw a grain's next random number: bell-shaped from −3 to 3, with a variance of 1.

    Its n-th impact on a wall gets the same number whatever the inputs, so results change smoothly with them. Each wall
    has its own counter, or one more touch of the roof would shift all the draws that follow.
    """
    counter = FLOOR_DRAW if side > 0.0 else ROOF_DRAW
    grain[counter] += 1.0
    # The generator SplitMix64 turns the counter into 64 random bits.
    bits = np.uint64(grain[counter]) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    # Three uniform numbers of 21 bits each are added, and each is scaled to run from −1 to 1.
    low_21_bits = np.uint64(2**21 - 1)
    total = (bits & low_21_bits) + ((bits >> np.uint64(21)) & low_21_bits) + (bits >> np.uint64(43))
    return float(total) * 2.0**-20 - 3.0


@_compiled
def _land_grain(grain: FloatArray, motion: Motion, side: float, case: Constants) -> Motion:
    """Let a grain strike the wall at one point after another, until its centre moves away or has all but stopped."""
    for _ in range(_MOST_STRIKES):
        offset = case.contact_offset * _draw_offset(grain, side)
        motion = rebound_grain(motion, side, case.radius, case.k_n, case.wall_friction, offset)
        if side * motion[V] > 0.0:
            return motion
    return motion[X], motion[Y], motion[U], 0.0, motion[SPIN]


@_compiled
def _roll(
    motion: Motion, forces: Forces, dt: float, contact: float, case: Constants, tables: FloatArray
) -> tuple[Motion, float]:
    """Take a step along a wall, cut short just after the particle takes off. Return the new motion and the time."""
    take_off = TAKE_OFF * case.gravity
    moved = _runge_kutta(motion, forces.rates, dt, contact, case, tables)
    for _ in range(8):  # the secant method aims 0.1 % beyond the lift at take-off, and accepts 0.2 %
        lift = _forces(moved, contact, case, tables).lift
        if contact * lift <= 1.002 * take_off:
            break
        dt *= (1.001 * contact * take_off - forces.lift) / (lift - forces.lift)
        moved = _runge_kutta(motion, forces.rates, dt, contact, case, tables)
    return moved, dt


@_compiled
def _end_step_at_wall(
    motion: Motion, rates: Motion, moved: Motion, dt: float, wall: float, case: Constants, tables: FloatArray
) -> tuple[Motion, float]:
    """Adjust a step from `motion` to `moved` by Newton's method, to end at the wall. Return its end and its time."""
    for _ in range(5):
        change = (wall - moved[Y]) / moved[V]
        has_arrived = abs(wall - moved[Y]) <= _TOUCH * case.radius
        only_grazes = not abs(change) < 0.25 * dt  # also true if the change is NaN
        if has_arrived or only_grazes:
            break
        dt += change
        moved = _runge_kutta(motion, rates, dt, 0.0, case, tables)
    return moved, dt


@_compiled
def _move_to_station(
    particle: FloatArray, station: float, tolerance: float, case: Constants, tables: FloatArray, path: FloatArray
) -> tuple[int, int]:
    """Move one particle to within `tolerance` of a station. Return its wall impacts, and the points added to `path`."""
    motion = (particle[X], particle[Y], particle[U], particle[V], particle[SPIN])
    contact = particle[CONTACT]
    impacts = 0
    path_points = 0
    drag_length = 0.1 * case.top_speed / tables[DRAG, -1]  # a tenth of the distance in which drag slows a particle
    while station - motion[X] > tolerance:
        # Bounce off the nearer wall, if the particle has reached it. `wall` is the height of its centre there.
        side = 1.0 if motion[Y] < 0.5 * case.height else -1.0
        wall = case.radius if side > 0.0 else case.height - case.radius
        gap = side * (motion[Y] - wall)
        has_struck = contact == 0.0 and gap <= _TOUCH * case.radius and side * motion[V] <= 0.0
        if has_struck:
            motion = (motion[X], wall, motion[U], motion[V], motion[SPIN])
            gap = 0.0
            if case.is_grain:
                motion = _land_grain(particle, motion, side, case)
                impacts += 1
            elif motion[V] != 0.0:
                motion = rebound(motion, side, case.radius, case.k_n, case.k_t)
                impacts += 1

        # Begin to roll if the next hop would be too low, and leave the wall if the gas or a grain's spin lifts it off.
        forces = _forces(motion, contact, case, tables)
        # These are the squares of two speeds away from the wall: that with which a spinning grain's typical contact
        # point throws it off, and that which the lowest hop needs.
        kick_squared = (case.contact_offset * case.radius * motion[SPIN]) ** 2
        lowest_hop_squared = -2.0 * side * forces.lift * LOWEST_HOP * case.radius
        if has_struck and motion[V] ** 2 + kick_squared <= lowest_hop_squared:
            final_k_t = 0.0 if case.k_t < 1.0 else 1.0  # one impact stands for all the bounces still to come
            motion = rebound(motion, side, case.radius, 0.0, final_k_t)
            contact = side
            forces = _forces(motion, contact, case, tables)
        is_lifted = contact * forces.lift > TAKE_OFF * case.gravity
        # A grain is thrown off at twice the speed at which it begins to roll, so it does not switch back and forth.
        is_thrown = contact != 0.0 and case.is_grain and kick_squared > 4.0 * abs(lowest_hop_squared)
        if is_lifted or is_thrown:
            contact = 0.0
            forces = _forces(motion, contact, case, tables)

        if path_points < len(path):
            path[path_points, X] = motion[X]
            path[path_points, Y] = motion[Y]
            path_points += 1

        # A step is a fraction of the shortest time scale: relaxation, or crossing a length in which the forces change.
        # It ends early at the station or at the wall.
        rates = forces.rates
        length_scale = min(gap + case.radius, drag_length)
        crossing_rate = max(abs(motion[V]) / length_scale, math.sqrt(abs(rates[V]) / length_scale))
        dt = case.step / max(forces.fastest_rate, crossing_rate)
        time_to_station = _time_to_close(station - motion[X], motion[U], rates[U])
        time_to_wall = _time_to_close(gap, -side * motion[V], -side * rates[V])
        dt = min(dt, time_to_station, time_to_wall)

        if contact != 0.0:
            moved, dt = _roll(motion, forces, dt, contact, case, tables)
        else:
            moved = _runge_kutta(motion, rates, dt, contact, case, tables)
            if dt == time_to_wall or side * (moved[Y] - wall) < 0.0:
                moved, dt = _end_step_at_wall(motion, rates, moved, dt, wall, case, tables)
        if case.is_grain:  # in flight only the gas acts along the channel; on a wall, friction does too
            particle[PUSH] += moved[U] - motion[U] if contact == 0.0 else forces.push * dt
        motion = moved
        particle[TIME] += dt
    particle[X], particle[Y], particle[U], particle[V], particle[SPIN] = motion
    particle[CONTACT] = contact
    return impacts, path_points


@_compiled
def strike(a: FloatArray, b: FloatArray, offset: float, k_p: float) -> None:
    """Collide two equal smooth spheres, `offset` diameters (-1 to 1) off centre. Their spins do not change."""
    du = a[U] - b[U]
    dv = a[V] - b[V]
    # The impulse acts along the line of centres. The sine of its angle to the relative velocity is `offset`.
    cosine = math.sqrt(1.0 - offset * offset)
    share = 0.5 * (1.0 + k_p) * cosine
    forward_impulse = share * (cosine * du - offset * dv)
    upward_impulse = share * (cosine * dv + offset * du)
    a[U] -= forward_impulse
    a[V] -= upward_impulse
    b[U] += forward_impulse
    b[V] += upward_impulse
    a[CONTACT] = 0.0
    b[CONTACT] = 0.0


@_compiled
def collide(particles: FloatArray, distance: float, case: Constants, layers: IntArray) -> int:
    """Draw the collisions on `distance` of channel, in a time proportional to the particles. Return their number.

    The height is divided into layers. Two particles in one layer meet in proportion to their relative speed and to
    the time that each spends there. Random pairs are tried at an upper bound of that rate, and accepted at the true
    one.

    `layers` is working space, with a row for each layer: the indices of its particles, and their number in the last
    column.
    """
    particle_count = len(particles)
    layer_count = len(layers)
    size_column = particle_count
    free_height = case.height - 2.0 * case.radius
    for layer in range(layer_count):
        layers[layer, size_column] = 0
    for index in range(particle_count):
        layer = int((particles[index, Y] - case.radius) / free_height * layer_count)
        layer = min(max(layer, 0), layer_count - 1)
        layers[layer, layers[layer, size_column]] = index
        layers[layer, size_column] += 1

    # A pair's chance of colliding is pair_rate·|relative velocity|/(u₁·u₂).
    pair_rate = case.encounter_rate * distance * layer_count * case.height / free_height / (particle_count - 1)
    least_u = 0.005 * case.top_speed  # keeps that chance finite at the feeder, where particles stand still
    collisions = 0
    for layer in range(layer_count):
        size = layers[layer, size_column]
        if size < 2:
            continue
        low_u = low_v = math.inf
        high_u = high_v = -math.inf
        for member in range(size):
            u = particles[layers[layer, member], U]
            v = particles[layers[layer, member], V]
            low_u, high_u = min(low_u, u), max(high_u, u)
            low_v, high_v = min(low_v, v), max(high_v, v)
        upper_bound = math.sqrt((high_u - low_u) ** 2 + (high_v - low_v) ** 2) / max(low_u, least_u) ** 2
        trials = min(0.5 * size * (size - 1) * pair_rate * upper_bound, _MOST_TRIALS * size)
        for _ in range(int(trials + np.random.random())):  # rounded at random, which keeps the mean
            first = int(np.random.random() * size)
            second = (first + 1 + int(np.random.random() * (size - 1))) % size  # any member but the first
            a = particles[layers[layer, first]]
            b = particles[layers[layer, second]]
            relative_speed = math.sqrt((a[U] - b[U]) ** 2 + (a[V] - b[V]) ** 2)
            if np.random.random() * upper_bound * max(a[U], least_u) * max(b[U], least_u) < relative_speed:
                # The square root spreads the hits evenly over the area of the collision cross-section.
                uniform = 2.0 * np.random.random() - 1.0
                strike(a, b, math.copysign(math.sqrt(abs(uniform)), uniform), case.k_p)
                collisions += 1
    return collisions


@_compiled
def march(
    particles: FloatArray,
    stations: FloatArray,
    case: Constants,
    tables: FloatArray,
    seed: int,
    layers: IntArray,
    sums: FloatArray,
    paths: FloatArray,
    path_sizes: IntArray,
) -> None:
    """Take a group of particles from the first station through the rest. The arrays are changed in place.

    Parameters
    ----------
    particles
        A row for each particle, with the columns from X to ROOF_DRAW.
    stations
        Distances from the feeder, in m. The particles are at the first.
    case, tables
        The results of `forces.constants` and `forces.tabulate`.
    seed
        The seed of the random numbers for collisions.
    layers
        Working space for `collide`.
    sums
        A row for each station after the first, with the columns from ARRIVAL to PUSHED. It is added to.
    paths, path_sizes
        The (x, y) points of the first few particles' tracks, and the number of points that each has so far. Points are
        added as long as there is room.
    """
    np.random.seed(seed)  # numba keeps one generator for each thread
    for row in range(len(stations) - 1):
        # The way to the next station is divided into stretches, with a draw of collisions after each.
        stretches = int((stations[row + 1] - stations[row]) / case.collision_spacing) + 1
        stretch_length = (stations[row + 1] - stations[row]) / stretches
        tolerance = _ARRIVED * stretch_length
        for stretch in range(stretches):
            end = stations[row] + (stretch + 1) * stretch_length
            for i in range(len(particles)):
                is_traced = i < len(paths)
                free_path = paths[i, path_sizes[i] :] if is_traced else paths[0, :0]
                impacts, path_points = _move_to_station(particles[i], end, tolerance, case, tables, free_path)
                sums[row, IMPACTS] += impacts
                if is_traced:
                    path_sizes[i] += path_points
                if stretch == stretches - 1:
                    sums[row, ARRIVAL] += particles[i, TIME] + (end - particles[i, X]) / particles[i, U]
                    sums[row, ROLLING] += abs(particles[i, CONTACT])
                    if case.is_grain:
                        sums[row, PUSHED] += particles[i, PUSH]
            if case.encounter_rate > 0.0:
                sums[row, COLLISIONS] += 2 * collide(particles, stretch_length, case, layers)  # one for each partner
