"""What a recording needs in order to replay exactly, when its chain ran before or after it."""

import base64
import json
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from isoline.engine.samples import Samples
from isoline.system.seal import seal
from isoline_firmware.settings import Settings
from isoline_firmware.version import KERNELS


def _seal(packed: str, settings: Settings) -> str:
    return seal(json.dumps([KERNELS, settings.to_dict(), packed]).encode())


@dataclass(frozen=True)
class Seams:
    """The chain's `state` at the first sample, and the `lead_out` that it took after the last."""

    state: bytes = b""
    lead_out: Samples = field(default_factory=lambda: Samples.join([]))

    def details(self, settings: Settings) -> dict[str, Any]:
        """The keys for the recording's JSON file."""
        details: dict[str, Any] = {}
        if self.state:
            packed = base64.b64encode(zlib.compress(self.state)).decode()
            details["chain_state"] = {"seal": _seal(packed, settings), "words": packed}
        if rows := self.lead_out:
            details["lead_out"] = [
                each.tolist() for each in (rows.primary, rows.reference, rows.flags)
            ]
        return details

    @classmethod
    def saved(cls, details: dict[str, Any], settings: Settings) -> Self:
        """As much as a chain with these settings can use.

        Kernels index their memory by their state, unchecked. So a state is taken only under the
        seal of this user, these kernels and these settings.
        """
        state, lead_out = b"", Samples.join([])
        with suppress(KeyError, TypeError):
            saved = details["chain_state"]
            if saved["seal"] == _seal(saved["words"], settings):
                state = zlib.decompress(base64.b64decode(saved["words"]))
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            primary, reference, flags = np.array(details["lead_out"], np.int32).reshape(3, -1)
            lead_out = Samples(primary, reference, flags.astype(np.uint8))
        return cls(state, lead_out)
