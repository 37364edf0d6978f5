"""Makes view.png: `python docs/images/make_view.py [PATH]`."""

import io
import sys
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from isoline.emulation import patient
from isoline.view.browser import chromium
from isoline.view.file_source import open_file
from isoline.view.server import serving

FS = 360
MARKERS = {8: "tense", 16: "rest"}  # second: text
SECONDS, SHOWN_FROM = 29, "0:05"
COLOURS = 256


def write_scene(path: Path) -> None:
    lead = patient.patient_mv("moving")[:: patient.RATE // FS, 0][: SECONDS * FS]
    times = np.arange(len(lead)) / FS
    rows = (f"{at},{mv:.3f},{MARKERS.get(at, '')}\n" for at, mv in zip(times, lead, strict=True))
    path.write_text("time_s,ecg_mv,marker\n" + "".join(rows))


def main(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_scene(scene := Path(folder, "moving.csv"))
        source = open_file(scene, {}, {"smooth": "learned"})
        with source, serving(source) as url, chromium() as browser:
            page = browser.new_page(viewport={"width": 1360, "height": 1100})
            page.set_default_timeout(120_000)
            page.goto(url)
            page.get_by_text("File", exact=True).wait_for()
            page.fill("#go", SHOWN_FROM)
            page.keyboard.press("Enter")
            page.locator("#legend", has_text="Beats only").wait_for()
            page.locator("#readout-time", has_text=SHOWN_FROM).wait_for()
            picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("view.png"))
