import platform
from dataclasses import asdict

import click

from isoline.cli.console import note, print_columns, print_json
from isoline.cli.options import json_option
from isoline_firmware.version import __version__


@click.command("doctor")
@click.option(
    "--port", help="A serial port, ble, virtual or pico-emu.  [default: the one plugged in]"
)
@click.option("--rate", type=float, metavar="HZ", help="The sampling rate, as for `record`.")
@click.option(
    "--seconds",
    type=click.FloatRange(6, 120),
    default=10,
    show_default=True,
    help="How long to listen to the electrodes.",
)
@json_option
def command(port: str | None, rate: float | None, seconds: float, as_json: bool) -> int:
    """Find out why a board gives no ECG, or a poor one. Wear the electrodes and sit still.

    It changes nothing on the board. The exit status is 1 if a check fails.
    """
    from isoline.doctor.examine import CHECKS, examine

    findings = []
    for finding in examine(port, rate, seconds):
        findings.append(finding)
        if not as_json:
            remedy = f"\nTo mend it: {finding.remedy}" if finding.remedy else ""
            print_columns(
                [(finding.check, finding.status, finding.detail + remedy)], widths=(11, 7)
            )
        if (finding.check, finding.status) == ("self-test", "ok"):
            note(f"Listening for {seconds:g} s. Sit still.")
    made = {finding.check for finding in findings}
    left = [check for check in CHECKS if check not in made]
    passed = all(finding.status != "failed" for finding in findings)
    if as_json:
        host = {"python": platform.python_version(), "system": platform.platform()}
        listed = [asdict(finding) for finding in findings]
        print_json(
            {
                "isoline": __version__,
                **host,
                "passed": passed,
                "findings": listed,
                "not_checked": left,
            }
        )
    elif left:
        click.echo(f"Not checked until that is mended: {', '.join(left)}")
    return int(not passed)
