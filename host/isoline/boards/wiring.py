"""The wiring that profiles describe, as the Markdown tables of docs/wiring.md."""

from isoline.boards.profiles import Profile

_TITLES = {
    "ad8232": "AD8232",
    "analog": "Any analog amplifier",
    "ads1292r": "ADS1292R",
    "max30003": "MAX30003",
}


def _row(cells: list[str]) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _section(name: str, profiles: list[Profile]) -> str:
    wired = [profile.front_ends[name] for profile in profiles]
    roles = list(dict.fromkeys(role for front_end in wired for role in front_end.pins))
    analog = all(front_end.gain for front_end in wired)
    heads = ["Board", *(f"`{role}`" for role in roles), "Clips outside" if analog else "SPI bus"]
    rows = [_row(heads), "|" + "---|" * len(heads)]
    for profile, front_end in zip(profiles, wired, strict=True):
        last = str(front_end.spi)
        if front_end.gain:
            low, high = ((mv - 1650) / front_end.gain for mv in profile.adc_mv)
            last = f"{low:+.2f} to {high:+.2f} mV"
        pins = [str(front_end.pins.get(role, "")) for role in roles]
        rows.append(_row([profile.title, *pins, last]))
    notes = " ".join(dict.fromkeys(front_end.wiring for front_end in wired))
    intro = f"Flash with `isoline flash --front-end {name}`. {notes}".rstrip()
    return "\n".join([f"### {_TITLES.get(name, name)}", "", intro, "", *rows, ""])


def wiring_tables(profiles: list[Profile]) -> str:
    """A section for each front-end, with a row of pins for each board that has it."""
    names = dict.fromkeys(name for profile in profiles for name in profile.front_ends)
    return "\n".join(
        _section(name, [each for each in profiles if name in each.front_ends]) for name in names
    )
