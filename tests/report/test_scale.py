from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from uspr_core.report.scale import band_of, bands_for

# Roughly what red, green and blue light add to brightness: for most eyes, and without red or green cones.
EYES = {"typical": (0.21, 0.72, 0.07), "protanopia": (0.11, 0.79, 0.10), "deuteranopia": (0.28, 0.67, 0.05)}


@pytest.mark.parametrize("eye", EYES)
def test_each_band_is_darker_and_thicker_than_the_last(eye):
    def brightness(band):
        return (np.array(list(bytes.fromhex(band.colour[1:]))) / 255) ** 2.2 @ EYES[eye]

    for cooler, hotter in pairwise(bands_for(1)):
        assert brightness(hotter) < 0.9 * brightness(cooler)
        assert hotter.width >= cooler.width + 1


@given(st.floats(1e-9, 1e3))
def test_the_peak_is_in_the_last_band(peak):
    bands = bands_for(peak)
    assert band_of(bands, peak) == bands[-1]
    assert band_of(bands, 0) == bands[0]


def test_overloaded_links_have_a_band_to_themselves():
    assert bands_for(2.1)[-1].label == "100% and over"
