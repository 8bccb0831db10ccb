"""A stand-in for a simulator: a tower sways in gusts. It writes a table as OpenFAST would."""

import math
import random
import sys
from pathlib import Path

STEP, GUST_TIME = 0.1, 10.0  # s
OMEGA, DAMPING = 2.0, 0.08  # rad/s, share of critical
RATED, HEIGHT = 11.4, 90.0  # m/s, m

case = Path(sys.argv[1])
given = {line.split()[1]: float(line.split()[0]) for line in case.read_text().splitlines()}
mean, sigma = given["URef"], given["Sigma"]
draws = random.Random(int(given["RandSeed"]))
memory = math.exp(-STEP / GUST_TIME)
coefficient = 5.5 * min(1.0, RATED / mean) ** 3  # kN per (m/s)^2; the blades pitch above rated

gust, moment, rate = draws.gauss(0, sigma), 0.0, 0.0
with case.with_suffix(".out").open("w") as out:
    out.write("Time\tWind1VelX\tTwrBsMyt\n(s)\t(m/s)\t(kN-m)\n")
    for step in range(round(given["TMax"] / STEP) + 1):
        wind = mean + gust
        out.write(f"{step * STEP:10.4f}\t{wind:10.3E}\t{moment:10.3E}\n")
        static = HEIGHT * coefficient * wind * abs(wind)
        rate += STEP * (OMEGA**2 * (static - moment) - 2 * DAMPING * OMEGA * rate)
        moment += STEP * rate
        gust = memory * gust + math.sqrt(1 - memory**2) * draws.gauss(0, sigma)
