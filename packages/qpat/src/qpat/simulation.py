"""`simulate`: the signals of a known absorption."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from levelswarm.errors import InputError, check_size
from qpat.apparatus import at_wavelength, choose_pixel, light_mesh, make_light, make_medium
from qpat.arrays import Array
from qpat.phantoms import paint
from qpat.physics.rings import Rings
from qpat.physics.sound import Sound, pulses
from qpat.problem import check_geometry
from qpat.scan import MAX_BYTES, Scan, detector_positions
from qpat.setup import Geometry, Setup

_FINER = 2.3  # than a reconstruction's pixels, and no whole number, so that the two never share their errors


def simulate(
    setup: Setup,
    mua: Callable[[Array, Array], Array] | None = None,
    *,
    rng: np.random.Generator | int | None = None,
    max_size: int | None = None,
) -> Scan:
    """The scan of the setup's phantom, on finer pixels and a finer mesh than `reconstruct` uses.

    Args:
        setup: Its `scan` table gives the detectors, the sampling, the wavelengths and the noise.
        mua: In place of the phantom, the absorption in 1/mm as a function of arrays x and y in mm.
        rng: A seed or a generator for the noise; `scan.seed` if left out.
        max_size: The most bytes of signals to make, 2 GB by default.

    Raises:
        InputError: The `scan` table is incomplete, or the geometry is impossible.
    """
    geometry, wavelengths = setup.scan, setup.scan.wavelengths_nm or (None,)
    empty = _detectors(geometry, max_size or MAX_BYTES)
    medium, detectors = make_medium(setup.acoustics, empty), empty.positions_mm @ np.array([1, 1j])
    mesh = light_mesh(setup, finer=1.6)
    pixel = (setup.domain.pixel_mm or choose_pixel(medium, empty.sampling_mhz, mesh.extent)) / _FINER
    far = check_geometry(mesh, detectors, pixel)[1].max()
    samples = geometry.samples or max(int((1.25 * far / medium.speed + medium.delay) * empty.sampling_mhz), 1)
    check_size(4 * len(detectors) * samples * len(wavelengths), max_size or MAX_BYTES, "bytes")
    sound, frames = None, []
    for index, nm in enumerate(wavelengths):
        own = at_wavelength(setup, nm)
        light = make_light(own, mesh, pixel)
        if sound is None:
            rings = Rings(light.grid, light.inside, detectors)
            sound = Sound(rings, pulses(rings, medium, empty.sampling_mhz, range(samples)))
        centres = light.grid.centres
        values = (
            paint(own, light.grid, index) if mua is None else np.where(light.inside, mua(centres.real, centres.imag), 0)
        )
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError("μa must be finite and not negative throughout the object.")
        frames.append(sound.forward(light.shine(values).absorbed))
    gain = setup.calibration.gain if isinstance(setup.calibration.gain, float) else 1.0
    signals = gain * (setup.acoustics.grueneisen or 1) * np.stack(frames, axis=-1)
    noise = np.random.default_rng(geometry.seed if rng is None else rng).standard_normal(signals.shape)
    signals += geometry.noise * np.abs(signals).max() * noise
    return replace(
        empty, signals=signals, wavelengths_nm=geometry.wavelengths_nm, sound_speed_m_per_s=1000 * medium.speed
    )


def _detectors(geometry: Geometry, limit: int) -> Scan:
    """A scan with the detectors and the rate, and no signals yet."""
    count = len(geometry.positions_mm) if geometry.positions_mm else geometry.detectors
    if count is None or geometry.sampling_mhz is None:
        raise InputError(
            f"scan.{'detectors' if count is None else 'sampling_mhz'} is missing, and a simulation needs it."
        )
    check_size(4 * count * (geometry.samples or 1000), limit, "bytes")
    positions = detector_positions(geometry, count)
    if positions is None:
        raise InputError("a simulation needs scan.radius_mm, scan.line_mm or scan.positions_mm.")
    return Scan(np.zeros((count, 1)), positions, geometry.sampling_mhz)
