"""Print the rms of (estimate − truth) / error over seeded twins. Honest errors give about 1.

Each seed draws other noise, and other places for the sensors.
"""

import argparse
import os
import sys
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from fit_twins import STUDIES, scores

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"of {', '.join(STUDIES)}")
    parser.add_argument("--draws", type=int, default=100)
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"there is no study {min(unknown)}")
    os.environ["MPIRECON_REPORT"] = "off"
    for study in arguments.studies or STUDIES:
        for name, found in scores(study, range(arguments.draws)).items():
            rms, mean, worst = np.sqrt(np.mean(found**2)), found.mean(), np.abs(found).max()
            line = f"rms {rms:.2f}   mean {mean:+.2f}   largest {worst:.1f}"
            print(f"{study:16}{name:14}{line}", flush=True)
