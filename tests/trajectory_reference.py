"""Equations 11 and 13 by `solve_ivp`, a particle at a time, in forces and torques. It shares no code with the model."""

import math

import numpy as np
from fluids.drag import Clift_Gauvin
from scipy.integrate import solve_ivp

RHO, NU, G = 1.2, 1.5e-5, 9.80665

SAND = {"pipe_diameter": 0.0254, "particle_diameter": 0.37e-3, "particle_density": 2650, "terminal_velocity": 2.23}


def _event(function, direction, terminal=True):
    function.direction, function.terminal = direction, terminal
    return function


class Channel:
    def __init__(
        self, velocity, pipe_diameter, particle_diameter, particle_density, terminal_velocity, k_n, k_t, magnus_factor=1
    ):
        self.mean, self.h, self.d = velocity, pipe_diameter, particle_diameter
        self.k_n, self.k_t, self.magnus_factor = k_n, k_t, magnus_factor
        volume = math.pi * self.d**3 / 6
        self.mass, self.weight = particle_density * volume, (particle_density - RHO) * volume * G
        self.inertia = self.mass * self.d**2 / 10
        sphere = math.pi / 8 * Clift_Gauvin(terminal_velocity * self.d / NU) * RHO * self.d**2 * terminal_velocity**2
        self.shape = self.weight / sphere
        self.lightness = RHO / particle_density

    def loads(self, state):
        """The two forces and the torque; `omega` is positive as a ball rolls along the floor."""
        _, y, u, v, omega = state.tolist()
        d, r = self.d, self.d / 2
        from_wall = max(min(y, self.h - y), r / 2)
        gas = 8 / 7 * self.mean * (2 * from_wall / self.h) ** (1 / 7)
        slip, speed = gas - u, math.hypot(gas - u, v)
        drag = math.pi / 8 * self.shape * Clift_Gauvin(speed * d / NU) * RHO * d**2 * speed
        saffman = 6.46 * RHO * math.sqrt(NU) * r**2 * slip * math.sqrt(gas / (7 * from_wall))
        reynolds = max(abs(omega) * d**2 / NU, 1e-12)
        k_m = self.magnus_factor * 6.05 * math.pi * max(reynolds, 40) ** -0.39
        if reynolds < 40:
            k_m = math.pi + (k_m - math.pi) * reynolds / 40
        magnus = k_m * r**3 * RHO * omega
        c_omega = 12.9 / math.sqrt(reynolds) + 128.4 / reynolds if reynolds > 32 else 64 * math.pi / reynolds
        upward = -self.weight - drag * v + magnus * slip + (saffman if y < self.h / 2 else -saffman)
        return drag * slip + magnus * v, upward, -RHO / 2 * r**5 * c_omega * abs(omega) * omega

    def flying(self, _, state):
        forward, upward, torque = self.loads(state)
        return state[2], state[3], forward / self.mass, upward / self.mass, torque / self.inertia

    def rolling(self, _, state):
        """Moments about the point of contact."""
        forward, _, torque = self.loads(state)
        r = self.d / 2
        turning = (forward * r + torque) / (self.inertia + self.mass * r**2)
        return state[2], 0.0, turning * r, 0.0, turning

    def impact(self, state, floor, k_n, k_t):
        """Equation 13 as printed."""
        x, _, u, v, omega = state
        sign, clear = -1 if floor else 1, self.d / 2 * (1 + 1e-9)
        after = (5 + 2 * k_t) / 7 * u + sign * (k_t - 1) / 7 * self.d * omega
        spin = (5 * k_t + 2) / 7 * omega - sign * 10 * (1 - k_t) / (7 * self.d) * u
        return np.array([x, clear if floor else self.h - clear, after, -k_n * v, spin])

    def second_half(self, height, length, rtol):
        """The time that a particle released at this height takes over the second half of the length."""
        marks = [_event(lambda t, s: s[0] - length / 2, 1, False), _event(lambda t, s: s[0] - length, 1)]
        walls = [_event(lambda t, s: s[1] - self.d / 2, -1), _event(lambda t, s: s[1] - self.h + self.d / 2, 1)]
        lift_off = [_event(lambda t, s: self.loads(s)[1] - 0.05 * self.weight, 1)]
        scales = np.array([self.h, self.d, self.mean, self.mean / 100, self.mean / self.d])
        state, now, rolls, halfway = np.array([0, height, 0, 0, 0.0]), 0.0, False, None
        while True:
            rates, events = (self.rolling, marks + lift_off) if rolls else (self.flying, marks + walls)
            flight = solve_ivp(rates, (now, 1e6), state, events=events, rtol=rtol, atol=rtol * scales, first_step=1e-4)
            now, state = flight.t[-1], flight.y[:, -1]
            halfway = flight.t_events[0][0] if flight.t_events[0].size else halfway
            if flight.t_events[1].size:
                return now - halfway
            if rolls:
                rolls = False
                continue
            floor = state[1] < self.h / 2
            state = self.impact(state, floor, self.k_n, self.k_t)
            if floor and state[3] < 2e-3 and self.loads(state)[1] < 0:
                state = self.impact(state, floor, 0, 0)
                rolls = self.loads(state)[1] < 0.05 * self.weight


def grain_impact(u, v, omega, radius, k_n, friction, offset, steps=400):
    """A unit mass strikes the floor `offset` radii ahead of its centre: Routh's method, in small steps of impulse."""
    ahead, inertia = offset * radius, 0.4 * radius**2
    pulse, stored, returned = (omega * ahead - v) / steps, 0.0, 0.0
    while pulse > 0 and returned <= k_n**2 * stored:
        along = -friction * math.copysign(pulse, u - omega * radius)
        work = (v - omega * ahead) * pulse
        u, v, omega = u + along, v + pulse, omega - (radius * along + ahead * pulse) / inertia
        stored, returned = stored - min(work, 0), returned + max(work, 0)
    return u, v, omega


def integrate_grains(*, length, particles, contact_offset, k_n, wall_friction, **inputs):
    """ε and K over the second half of the length. K is from what the walls take, and the draws are numpy's own."""
    channel, chance = Channel(**inputs, k_n=k_n, k_t=None), np.random.default_rng(0)
    h, r, mean = channel.h, channel.d / 2, channel.mean
    marks = [_event(lambda t, s: s[0] - length / 2, 1, False), _event(lambda t, s: s[0] - length, 1)]
    walls = [_event(lambda t, s: s[1] - r, -1), _event(lambda t, s: s[1] - h + r, 1)]
    time = momentum = 0.0
    for height in r + (h - 2 * r) * (np.arange(particles) + 0.5) / particles:
        state, now = np.array([0, height, 0, 0, 0.0]), 0.0
        while True:
            flight = solve_ivp(channel.flying, (now, 1e6), state, events=marks + walls, rtol=1e-5, first_step=1e-5)
            now, (x, y, u, v, omega) = flight.t[-1], flight.y[:, -1]
            if flight.t_events[0].size:
                time, momentum = time - flight.t_events[0][0], momentum - flight.y_events[0][0][2]
            if flight.t_events[1].size:
                time, momentum = time + now, momentum + u
                break
            side = 1 if y < h / 2 else -1
            after = u, side * v, side * omega
            while after[1] <= 0:
                after = grain_impact(*after, r, k_n, wall_friction, contact_offset * chance.uniform(-1, 1, 3).sum())
            momentum += (u - after[0]) * (x > length / 2)
            state = np.array([x, h / 2 - side * (h / 2 - r * (1 + 1e-9)), after[0], side * after[1], side * after[2]])
    half = particles * length / 2
    return half / time / mean, 2 * h * momentum / half / (0.3164 / (mean * h / NU) ** 0.25 * mean)


def integrate(*, length, particles, rtol=1e-7, **inputs):
    """ε and K by equation 10 over the second half of the length."""
    channel = Channel(**inputs)
    h, d, mean = channel.h, channel.d, channel.mean
    heights = d / 2 + (h - d) * (np.arange(particles) + 0.5) / particles
    ratio = length / 2 / np.mean([channel.second_half(height, length, rtol) for height in heights]) / mean
    drag = channel.shape * Clift_Gauvin(mean * (1 - ratio) * d / NU)
    return ratio, 1.5 / (0.3164 / (mean * h / NU) ** 0.25) * drag * h / d * channel.lightness * (1 - ratio) ** 2
