"""`particles` and R's stochvol, each in a process of its own, since neither can share raysv's environment.

Each function gives None where its peer is not installed. A peer times itself, so its start is left out.
"""

import os
import shutil
import subprocess
from typing import NamedTuple

import numpy as np

from raysv.estimation.mcmc.diagnostics import bulk_ess

PARTICLES_PYTHON = "RAYSV_PARTICLES_PYTHON"  # names a Python that has `particles`

_FILTER = """
import importlib.metadata, sys, time
import numpy as np
import particles
from particles import distributions, state_space_models

count, mu, kappa, theta, sigma, rho = map(float, sys.argv[1:])
y = np.loadtxt(sys.stdin)

class Lsv(state_space_models.StateSpaceModel):
    def PX0(self):
        return distributions.Normal(theta, sigma / np.sqrt(kappa * (2 - kappa)))

    def PX(self, t, xp):
        leverage = sigma * rho * (y[t - 1] - mu) * np.exp(-0.5 * xp)
        return distributions.Normal(xp + kappa * (theta - xp) + leverage, sigma * np.sqrt(1 - rho**2))

    def PY(self, t, xp, x):
        return distributions.Normal(mu, np.exp(0.5 * x))

np.random.seed(0)
times = []
for _ in range(10):
    run = particles.SMC(fk=state_space_models.Bootstrap(ssm=Lsv(), data=y), N=int(count), collect="off")
    started = time.process_time()
    run.run()
    times.append(time.process_time() - started)
print(importlib.metadata.version("particles"), min(times), run.logLt)
"""

_SAMPLER = """
if (!requireNamespace("stochvol", quietly = TRUE)) quit()
y <- scan(file("stdin"), quiet = TRUE)
set.seed(1)
spent <- system.time(fit <- stochvol::svlsample(y, designmatrix = "ar0", keeptime = "last", quiet = TRUE))
cat(format(packageVersion("stochvol")), spent[["user.self"]] + spent[["sys.self"]], "\\n")
draws <- cbind(as.matrix(fit$para)[, c("mu", "phi", "sigma", "rho")], as.matrix(fit$beta))
write.table(draws, row.names = FALSE, col.names = FALSE)
"""


class Filtered(NamedTuple):
    version: str
    seconds: float
    loglik: float


class Sampled(NamedTuple):
    version: str
    seconds: float
    least_ess: float


def _output(command: list[str], y: np.ndarray) -> str:
    returns = "\n".join(map(repr, y.tolist()))
    return subprocess.run(command, input=returns, stdout=subprocess.PIPE, text=True, check=True).stdout


def particles_filter(y: np.ndarray, params: dict[str, float], count: int) -> Filtered | None:
    """The least CPU time of ten bootstrap filters of lsv, without the transform."""
    if not (python := os.environ.get(PARTICLES_PYTHON)):
        return None
    values = [count, *(params[name] for name in ("mu", "kappa", "theta", "sigma", "rho"))]
    version, seconds, loglik = _output([python, "-c", _FILTER, *map(str, values)], y).split()
    return Filtered(version, float(seconds), float(loglik))


def stochvol_sampler(y: np.ndarray) -> Sampled | None:
    """`svlsample` with a constant mean and its default length. The effective size is raysv's estimate."""
    if not shutil.which("Rscript") or not (lines := _output(["Rscript", "-e", _SAMPLER], y).splitlines()):
        return None
    version, seconds = lines[0].split()
    return Sampled(version, float(seconds), min(bulk_ess(chain[None]) for chain in np.loadtxt(lines[1:]).T))
