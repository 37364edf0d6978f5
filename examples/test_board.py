import numpy as np

import isoline


def test_the_board_takes_hum_out_as_the_desktop_does(isoline_board):
    hum = np.sin(2 * np.pi * 50 * np.arange(8 * 360) / 360)  # 1 mV, at 360 Hz
    played = isoline_board.play(hum, 360, detector="envelope")
    assert np.array_equal(played.clean_mv, isoline.clean(hum, 360, detector="envelope").clean_mv)
    assert np.abs(played.clean_mv[3 * 360 : 6 * 360]).max() < 0.02
