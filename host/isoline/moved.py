"""Where the modules of release 0.1.0 are now. Each still imports under its old path."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "isoline.advice": "isoline.engine.advice",
    "isoline.bench.beats": "isoline.bench.quality.beats",
    "isoline.bench.beats_tables": "isoline.bench.quality.beats_tables",
    "isoline.bench.bytecode": "isoline.bench.speed.bytecode",
    "isoline.bench.cmsis": "isoline.bench.speed.cmsis",
    "isoline.bench.cslms": "isoline.bench.papers.cslms.experiment",
    "isoline.bench.cslms_paper": "isoline.bench.papers.cslms.paper",
    "isoline.bench.cslms_plots": "isoline.bench.papers.cslms.plots",
    "isoline.bench.cslms_tables": "isoline.bench.papers.cslms.tables",
    "isoline.bench.cycles": "isoline.bench.speed.cycles",
    "isoline.bench.cycles_result": "isoline.bench.speed.cycles_result",
    "isoline.bench.dct_lms": "isoline.bench.papers.dct_lms.experiment",
    "isoline.bench.dct_lms_plots": "isoline.bench.papers.dct_lms.plots",
    "isoline.bench.desktop": "isoline.bench.speed.desktop",
    "isoline.bench.files": "isoline.bench.speed.files",
    "isoline.bench.live": "isoline.bench.speed.live",
    "isoline.bench.methods": "isoline.bench.quality.methods",
    "isoline.bench.nlm": "isoline.bench.papers.nlm.experiment",
    "isoline.bench.nlm_hum": "isoline.bench.papers.nlm.hum",
    "isoline.bench.nlm_white": "isoline.bench.papers.nlm.white",
    "isoline.bench.patient_fit": "isoline.bench.speed.patient_fit",
    "isoline.bench.peers": "isoline.bench.speed.peers",
    "isoline.bench.quality_cleaners": "isoline.bench.quality.cleaners",
    "isoline.bench.quality_measures": "isoline.bench.quality.measures",
    "isoline.bench.quality_plots": "isoline.bench.quality.plots",
    "isoline.bench.quality_scenes": "isoline.bench.quality.scenes",
    "isoline.bench.quality_targets": "isoline.bench.quality.targets",
    "isoline.bench.trial": "isoline.bench.papers.trial",
    "isoline.bench.trial_plots": "isoline.bench.papers.trial_plots",
    "isoline.bench.ulann": "isoline.bench.papers.ulann.experiment",
    "isoline.bench.ulann_plots": "isoline.bench.papers.ulann.plots",
    "isoline.bench.ulann_trial": "isoline.bench.papers.ulann.trial",
    "isoline.bench.ulann_uses": "isoline.bench.papers.ulann.uses",
    "isoline.bench.unanr": "isoline.bench.papers.unanr.experiment",
    "isoline.bench.unanr_result": "isoline.bench.papers.unanr.result",
    "isoline.bench.view": "isoline.bench.speed.view",
    "isoline.bench.view_file": "isoline.bench.speed.view_file",
    "isoline.bench.view_live": "isoline.bench.speed.view_live",
    "isoline.checks": "isoline.analysis.checks",
    "isoline.cleaning.pipeline": "isoline.formats.pipeline",
    "isoline.cleaning.tally": "isoline.analysis.tally",
    "isoline.datasets": "isoline.signals.datasets",
    "isoline.emulation.launch": "isoline.link.launch",
    "isoline.example": "isoline.signals.example",
    "isoline.fidelity": "isoline.analysis.fidelity",
    "isoline.formats.physionet": "isoline.signals.physionet",
    "isoline.formats.text.decoding": "isoline.formats.released",
    "isoline.jit": "isoline.engine.jit",
    "isoline.lsl": "isoline.recording.lsl",
    "isoline.metrics": "isoline.analysis.metrics",
    "isoline.misadjustment": "isoline.analysis.misadjustment",
    "isoline.noise": "isoline.signals.noise",
    "isoline.outputs": "isoline.system.outputs",
    "isoline.pictures": "isoline.play.pictures",
    "isoline.playback": "isoline.play.playback",
    "isoline.playback_files": "isoline.play.files",
    "isoline.profiles": "isoline.boards.profiles",
    "isoline.recording.growing": "isoline.formats.growing",
    "isoline.recording.layouts": "isoline.formats.released",
    "isoline.recording.runs": "isoline.engine.runs",
    "isoline.resources": "isoline.system.resources",
    "isoline.rhythms": "isoline.signals.rhythms",
    "isoline.runs": "isoline.engine.runs",
    "isoline.samples": "isoline.engine.samples",
    "isoline.stream": "isoline.engine.stream",
    "isoline.synth": "isoline.signals.synth",
    "isoline.synth_files": "isoline.formats.synth_files",
    "isoline.twin": "isoline.engine.twin",
    "isoline.wiring": "isoline.boards.wiring",
    "isoline_firmware.acquisition": "isoline_firmware.live.acquisition",
    "isoline_firmware.building": "isoline_firmware.design.building",
    "isoline_firmware.chain": "isoline_firmware.design.chain",
    "isoline_firmware.clock": "isoline_firmware.board.clock",
    "isoline_firmware.device": "isoline_firmware.board.device",
    "isoline_firmware.fixed": "isoline_firmware.design.fixed",
    "isoline_firmware.from_source": "isoline_firmware.design.from_source",
    "isoline_firmware.front_ends": "isoline_firmware.board.front_ends",
    "isoline_firmware.hardware": "isoline_firmware.board.hardware",
    "isoline_firmware.sampling": "isoline_firmware.board.sampling",
    "isoline_firmware.stages": "isoline_firmware.design.stages",
    "isoline_firmware.standalone": "isoline_firmware.live.standalone",
    "isoline_firmware.step": "isoline_firmware.design.step",
    "isoline_firmware.trial": "isoline_firmware.design.trial",
}


def _new_path(name: str) -> str | None:
    package, _, module = name.rpartition(".")
    return f"{MOVED[package]}.{module}" if package in MOVED else MOVED.get(name)


class OldPaths:
    """An import hook: an old path gives the very module that the new one does."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _new_path(name) else None  # type: ignore[arg-type]

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(str(_new_path(module.__name__)))
