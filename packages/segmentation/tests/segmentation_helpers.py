"""Made images with known answers, and plain measures."""

import numpy as np
from scipy import ndimage

ROWS, COLUMNS = np.indices((150, 200))
CENTRES = [(25, 30), (30, 95), (28, 165), (75, 60), (80, 130), (120, 25), (125, 100), (118, 170)]


def disc(row, column, radius):
    return np.hypot(ROWS - row, COLUMNS - column) < radius


def discs(noise=0.03, radius=11):
    """Eight bright discs with soft edges, and their mask."""
    mask = np.any([disc(*centre, radius) for centre in CENTRES], axis=0)
    return ndimage.gaussian_filter(mask * 1.0, 0.7) + white_noise(noise), mask


def white_noise(sigma):
    return np.random.default_rng(0).normal(0, sigma, ROWS.shape)


def dice(truth, found):
    return 2 * (truth & found).sum() / (truth.sum() + found.sum())


def chan_vese_energy(image, mask, mu):
    image = (image - image.min()) / np.ptp(image).astype(float)
    steps = [np.diff(mask * 1.0, axis=axis, append=mask.take([-1], axis)) for axis in range(mask.ndim)]
    misfit = sum(image[part].var() * part.sum() for part in (mask, ~mask) if part.any())
    return mu * np.linalg.norm(steps, axis=0).sum() + misfit
