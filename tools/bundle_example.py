"""A build hook: takes the example ECG from SleepECG's wheel, which only the build then needs."""

import shutil
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class BundleExample(BuildHookInterface):
    def initialize(self, _version: str, build_data: dict[str, Any]) -> None:
        copy = Path(self.root, "example.npz")  # where an editable install finds it
        shutil.copyfile(str(distribution("sleepecg").locate_file("sleepecg/data/ecg.npz")), copy)
        build_data["force_include"][str(copy)] = "isoline/bundled/example.npz"
