"""Print the lowest version that pyproject.toml allows of each requirement of users, for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["hdf5"], *extras["s3"], *extras["slurm"]]:
    name, bound = requirement.split(">=")  # a requirement without a lower bound is an error
    print(f"{name}=={bound}")
