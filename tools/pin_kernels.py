"""Records each stage's cycles and a digest of its samples, for tests/firmware/test_pinned.py."""

import json
import sys
from pathlib import Path

from isoline.bench.speed import cycles
from isoline_firmware.version import KERNELS

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from support.pinned import PINNED, sample_digest

samples = json.loads(PINNED.read_text())["samples"] if PINNED.exists() else {}
digest = sample_digest()
if samples.setdefault(str(KERNELS), digest) != digest:
    sys.exit("The samples have changed: raise KERNELS in firmware/isoline_firmware/version.py")
counts = {name: cycles.model(subject)["cycles"] for name, subject in cycles.subjects()}
PINNED.write_text(json.dumps({"samples": samples, "cycles": counts}, indent=2) + "\n")
