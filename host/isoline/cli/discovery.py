"""A group whose commands are the modules of a package, imported only when needed."""

import importlib
import pkgutil
from typing import Any

import click


class PackageGroup(click.Group):
    """Each module of `package` that defines `command` is a command of the same name.

    `--help` imports them all, except those whose name starts with an underscore.
    """

    def __init__(self, *args: Any, package: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._package = package

    def _module_names(self) -> list[str]:
        modules = pkgutil.iter_modules(importlib.import_module(self._package).__path__)
        return sorted(each.name.replace("_", "-") for each in modules if each.name[0] != "_")

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for name in self._module_names() if self.get_command(ctx, name)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._module_names():
            return None
        module = importlib.import_module(f"{self._package}.{cmd_name.replace('-', '_')}")
        command = getattr(module, "command", None)
        if command:  # click would cut the summary short, where it can be wrapped
            command.short_help = command.help.split("\n\n")[0]
        return command
