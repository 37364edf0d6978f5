"""Downloads the data sets that the tests use, once, and prints the folder for ISOLINE_DATA."""

import shutil

from isoline.signals.datasets import RECORDED_NOISES, RECORDS
from isoline.signals.physionet import fetch
from isoline.system.resources import cache_folder

DATABASES = {"mitdb": RECORDS, "nstdb": RECORDED_NOISES}

folder = cache_folder("data")
for database, records in DATABASES.items():
    (downloaded,) = {fetch(f"{database}/{record}").parent for record in records}
    shutil.copytree(downloaded, folder / database, dirs_exist_ok=True)
print(folder)
