import numpy as np
import pytest
from scipy.fft import dct
from scipy.signal import periodogram

from isoline.report.spectra import Spectra


@pytest.mark.parametrize(("count", "size"), [(1000, 1000), (999, 999), (700, 1024), (700, 1025)])
def test_the_density_is_scipys(ecg, count, size):
    raw, clean = ecg[:count], ecg[count : 2 * count]
    spectra = Spectra(360, size)
    spectra.add(raw, clean)
    expected = periodogram([raw, clean, raw - clean], 360, "hann", size)[1]
    np.testing.assert_allclose(spectra.density, expected, rtol=1e-7, atol=1e-18)


def test_the_wander_of_stretches_taken_together_or_alone_is_scipys(ecg):
    raw = (ecg[:12600] + np.sin(np.arange(12600) / 900)).reshape(5, -1)
    clean = ecg[12600:25200].reshape(5, -1)
    spectra = Spectra(360, 2520)
    spectra.add(raw[:4], clean[:4])
    spectra.add(raw[4], clean[4])
    traces = np.array([raw, clean, raw - clean])
    within = np.square(dct(traces, norm="ortho")[..., 1:10]).sum(axis=(1, 2)) / raw.size
    expected = np.sqrt(within + traces.mean(axis=2).var(axis=1))
    np.testing.assert_allclose(next(iter(spectra.bands(None).values())), expected)
    np.testing.assert_allclose(spectra.density, periodogram(traces, 360, "hann")[1].mean(axis=1))
