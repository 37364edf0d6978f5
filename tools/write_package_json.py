"""Rewrites package.json, from which `mpremote mip` installs. Run it after adding firmware files."""

import json
from pathlib import Path

from isoline_firmware.version import __version__

ROOT = Path(__file__).parent.parent
FIRMWARE = ROOT / "firmware"
INSTALLED = (".py", ".bin")


def main() -> None:
    sources = (path for path in FIRMWARE.glob("isoline_firmware/**/*") if path.suffix in INSTALLED)
    names = sorted(path.relative_to(FIRMWARE).as_posix() for path in sources)
    urls = ",\n".join(f"    {json.dumps([name, f'firmware/{name}'])}" for name in names)
    text = f'{{\n  "version": "{__version__}",\n  "urls": [\n{urls}\n  ]\n}}\n'
    (ROOT / "package.json").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
