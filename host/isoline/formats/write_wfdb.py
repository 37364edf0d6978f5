"""WFDB: NAME.hea, microvolts in NAME.dat (format 32), and beats in NAME.qrs."""

import json
from pathlib import Path

import numpy as np

from isoline.engine.samples import Floats, Indices
from isoline.formats.layouts import MISSING, WfdbLayout
from isoline.formats.sidecar import FORMAT_VERSION
from isoline.formats.writer import SIGNAL_NAMES, Description, Writer, printable

_NO_ANNOTATIONS = b"\0\0"
_LONGEST_COMMENT = 80


class WfdbWriter(Writer):
    """wfdb writes signals only from memory, so it gets the header and the beats alone."""

    def __init__(self, path: Path, description: Description) -> None:
        super().__init__(path, description)
        _, self._data, self._annotations = self.files(path)
        self._first = self._sums = np.zeros(len(SIGNAL_NAMES), np.int64)

    @classmethod
    def files(cls, path: Path) -> list[Path]:
        return WfdbLayout.files(path)

    def _write(self, raw_mv: Floats, clean_mv: Floats) -> None:
        microvolts = np.rint(np.column_stack([raw_mv, clean_mv]) * 1000)
        rows = np.where(np.isnan(microvolts), MISSING, microvolts).astype("<i4")
        self._append(rows.tobytes(), self._data)
        self._first = self._first if self.length else rows[0].copy()
        self._sums = (self._sums + rows.sum(axis=0, dtype=np.int64)) % 2**16

    def finish(self, beats: Indices) -> None:
        import wfdb

        about, count = self.description, len(SIGNAL_NAMES)
        folder, name = str(self.path.parent), self.path.stem
        wfdb.Record(
            record_name=name,
            n_sig=count,
            fs=about.fs,
            sig_len=self.length,
            base_datetime=about.started,
            file_name=[self._data.name] * count,
            fmt=["32"] * count,
            adc_gain=[1000] * count,
            baseline=[0] * count,
            units=["mV"] * count,
            adc_res=[32] * count,
            adc_zero=[0] * count,
            init_value=self._first.tolist(),
            checksum=self._sums.astype(np.int16).tolist(),
            block_size=[0] * count,
            sig_name=list(SIGNAL_NAMES),
            comments=[
                f"{about.maker}, format {FORMAT_VERSION}",
                f"Isoline lead: {printable(about.lead, _LONGEST_COMMENT)}",
                f"Isoline settings: {json.dumps(about.settings.to_dict())}",
            ],
        ).wrheader(write_dir=folder, expanded=False)
        if len(beats):
            extension = self._annotations.suffix[1:]
            wfdb.wrann(name, extension, beats, ["N"] * len(beats), write_dir=folder)
        else:  # which wfdb refuses to write
            self._annotations.write_bytes(_NO_ANNOTATIONS)
