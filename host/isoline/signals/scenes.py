"""What an emulated board's patient can be doing. The command line lists it without NumPy."""

DEFAULT_SCENE = "sinus"
SCENES = {
    "sinus": "rests, in normal sinus rhythm",
    "ectopic": "has many ectopic beats",
    "moving": "rests, tenses an arm, walks and jumps, every 40 s",
    "lead-off": "loses an electrode for 6 s in every 30",
    "hum": "sits beside a power cord",
}
