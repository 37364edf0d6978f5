"""The `isoline` command. Its modules import anything heavy inside their functions."""

import atexit
import gc
import io
import os
import sys
from typing import NoReturn

import click

from isoline.cli.discovery import PackageGroup
from isoline.errors import InputError, IsolineError
from isoline.keywords import keeping_options
from isoline.system.stopping import stopping_cleanly
from isoline.system.threads import ONE_BLAS_THREAD
from isoline_firmware.version import __version__

_INTERRUPTED = 130
_OBJECTS_PER_COLLECTION = 50_000


@click.group(
    cls=PackageGroup,
    package=__name__,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="isoline")
def isoline() -> None:
    """Clean an ECG on a MicroPython board or on this computer. Not a medical device.

    Start with `isoline demo`.
    """


def _fail(message: str, exit_code: int) -> NoReturn:
    click.echo(f"isoline: {' '.join(message.split())}", err=True)
    sys.exit(exit_code)


def _tune_process() -> None:
    os.environ.update(ONE_BLAS_THREAD | dict(os.environ))
    # Looking for garbage among the libraries' objects took a seventh of a short run.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a Windows pipe has no minus sign
    _tune_process()
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with stopping_cleanly(), keeping_options():
            sys.exit(isoline.main(arguments, "isoline", standalone_mode=False, obj=arguments) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        sys.exit(0)
    except click.ClickException as error:
        _fail(error.format_message(), InputError.exit_code)
    except click.Abort:
        _fail("interrupted", _INTERRUPTED)
    except IsolineError as error:
        _fail(str(error), error.exit_code)
    except OSError as error:
        subject = f"{error.filename}: " if error.filename else ""
        _fail(f"{subject}{error.strerror or error}", InputError.exit_code)
