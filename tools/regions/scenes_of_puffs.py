"""Seeded scenes whose true wind differs from the given one, made without the solver.

The truth is a sum of Gaussian puffs, each stretched by the wind's gradient along its path.
"""

import copy
from typing import NamedTuple

import numpy as np

HOUR = 3600.0
ERROR = 1.0  # m/s, in each component


class Scene(NamedTuple):
    """All is in SI units. The region is 0 ≤ x, y ≤ size, and the first reading is at t = 0."""

    kind: str
    size: float
    diffusivity: float
    decay: float
    width: float
    centers: np.ndarray  # (source, 2)
    rates: np.ndarray
    wind_times: np.ndarray
    wind: np.ndarray  # (time, 2): the given wind, which is uniform
    times: np.ndarray
    places: np.ndarray  # (place, 2)
    values: np.ndarray  # (time, place)
    noise: float


class TrueWind:
    """The given wind, plus random waves in space and time whose scales differ from seed to seed."""

    def __init__(self, random, size):
        self._speed, self._angle = random.uniform(3, 8), random.uniform(0, 2 * np.pi)
        self._turning = random.normal(0, 0.15) / HOUR
        length = size * np.exp(random.uniform(np.log(0.3), np.log(3)))
        memory = HOUR * np.exp(random.uniform(np.log(1), np.log(24)))
        waves = 12
        self._k = random.normal(size=(2, waves)) / length
        self._frequencies = random.normal(size=waves) / memory
        self._phases = random.uniform(0, 2 * np.pi, waves)
        self._amplitudes = random.normal(size=(waves, 2)) * ERROR * np.sqrt(2 / waves)

    def of_a_layer(self, random):
        """As far off as this one. Three quarters of its error's variance are this one's."""
        layer, own = copy.copy(self), random.normal(size=self._amplitudes.shape)
        own *= ERROR * np.sqrt(2 / len(own))
        layer._amplitudes = np.sqrt(0.75) * self._amplitudes + 0.5 * own
        return layer

    def given(self, t):
        angle = self._angle + self._turning * t
        return self._speed * np.stack([np.cos(angle), np.sin(angle)], axis=-1)

    def at(self, points, t):
        """The wind (point, 2) and its gradient (point, 2, 2)."""
        phases = points @ self._k + self._frequencies * t + self._phases
        gradient = -np.einsum("pw,wi,jw->pij", np.sin(phases), self._amplitudes, self._k)
        return self.given(t) + np.cos(phases) @ self._amplitudes, gradient


def scene(seed, layers=1):
    """Even seeds give one overpass, and odd ones six hours of a network of sensors.

    With several `layers`, each carries a share of every plume in a wind of its own.
    """
    random = np.random.default_rng(seed)
    if seed % 2 == 0:
        kind, size, width, diffusivity, before = "pixels", 100e3, 4e3, 1000.0, 14 * HOUR
        decay, times = random.choice([0, 0.2 / HOUR]), np.zeros(1)
        axis = np.arange(2e3, size, 4e3)
        places = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)
        footprint = 4e3**2 / 12
    else:
        kind, size, width, diffusivity, before = "sensors", 16e3, 800.0, 200.0, 3 * HOUR
        decay, times = 0.0, np.arange(0, 6 * HOUR, 900)
        places, footprint = random.uniform(0.05, 0.95, (16, 2)) * size, 0.0
    centers, rates = random.uniform(0.25, 0.75, (3, 2)) * size, random.uniform(0.5, 1.5, 3)
    wind = TrueWind(random, size)
    sources = (centers, rates, width)
    winds = [wind] if layers == 1 else [wind.of_a_layer(random) for _ in range(layers)]
    seen = (-before, times, places, footprint)
    clean = np.mean([columns(each, sources, (diffusivity, decay), *seen) for each in winds], axis=0)
    # From plumes that are barely seen to those that show every flaw of the model.
    peak = 1 / (np.sqrt(2 * np.pi) * width * 5)
    noise = peak * np.exp(random.uniform(np.log(0.01), np.log(0.3)))
    values = (
        clean + random.normal(0, noise, clean.shape) + random.normal(10, 1, (len(times), 1)) * peak
    )
    wind_times = np.arange(-before, times[-1] + 1, 900)
    return Scene(
        *(kind, size, diffusivity, decay, width, centers, rates),
        *(wind_times, wind.given(wind_times), times, places, values, noise),
    )


def columns(wind, sources, coefficients, start, times, places, footprint):
    """(time, place): the tracer in each area. `footprint` is a reading's variance along an axis."""
    (centers, rates, width), (diffusivity, decay) = sources, coefficients
    step = 900 / np.ceil(900 * 11 / width)
    points, spreads, masses = np.empty((0, 2)), np.empty((0, 2, 2)), np.empty(0)
    seen_values = []
    for t in np.arange(start, times[-1], step):
        # New puffs are born in the middle of the step, so they take half of it.
        points = np.r_[points, centers]
        spreads = np.r_[spreads, np.tile(width**2 * np.eye(2), (len(centers), 1, 1))]
        lengths = np.r_[np.full(len(masses), step), np.full(len(centers), step / 2)]
        masses = np.r_[masses, rates * step] * np.exp(-decay * lengths)
        halfway = points + lengths[:, None] / 2 * wind.at(points, t)[0]
        velocity, gradient = wind.at(halfway, t + step / 2)
        points = points + lengths[:, None] * velocity
        stretch = np.eye(2) + lengths[:, None, None] * gradient
        spreads = stretch @ spreads @ stretch.transpose(0, 2, 1)
        spreads += 2 * diffusivity * lengths[:, None, None] * np.eye(2)
        if np.isclose(times, t + step, atol=1).any():
            apart, seen = places[:, None] - points, spreads + footprint * np.eye(2)
            squares = np.einsum("rpi,pij,rpj->rp", apart, np.linalg.inv(seen), apart)
            seen_values.append(np.exp(-squares / 2) @ (masses / np.sqrt(np.linalg.det(seen))))
    return np.array(seen_values) / (2 * np.pi)
