"""Other libraries' simulations of a year's monthly levels. finmc and pyfeng come with the extra `peers`."""

import time

import numpy as np
import QuantLib as ql  # noqa: N813
import timing  # noqa: F401 - it makes the tests' wrappers importable

import peers

MONTHS = 12


def by_finmc(model, rate, steps_a_month, paths, seed):
    """Euler with full truncation, antithetic."""
    from finmc.models.heston import HestonMC

    names = ("INITIAL_VAR", "MEANREV", "LONG_VAR", "VOL_OF_VOL", "CORRELATION")
    parameters = dict(zip(names, (model.v0, model.kappa, model.theta, model.sigma, model.rho), strict=True))
    simulation = HestonMC(
        {
            "MC": {"PATHS": paths, "TIMESTEP": 1.000001 / (MONTHS * steps_a_month), "SEED": seed},
            "BASE": "cash",
            "ASSETS": {
                "cash": ("ZERO_RATES", np.array([[2.0, rate]])),
                "spot": ("FORWARDS", np.array([[0.0, 1.0], [2.0, np.exp(2 * rate)]])),
            },
            "HESTON": {"ASSET": "spot", **parameters},
        }
    )
    simulation.reset()
    levels = [np.ones(paths)]
    for month in range(1, MONTHS + 1):
        simulation.advance(month / MONTHS)
        levels.append(simulation.get_value("spot"))
    return np.array(levels)


def by_pyfeng(model, rate, steps_a_month, paths, seed):
    """Andersen's QE, antithetic."""
    from pyfeng import HestonMcAndersen2008

    simulation = HestonMcAndersen2008(
        model.v0, vov=model.sigma, rho=model.rho, mr=model.kappa, theta=model.theta, intr=rate
    )
    step = 1 / (MONTHS * steps_a_month)
    simulation.configure(n_path=paths, dt=step, rn_seed=seed)
    variance, logs = np.full(paths, model.v0), np.zeros((MONTHS + 1, paths))
    for month in range(1, MONTHS + 1):
        for _ in range(steps_a_month):
            after, mean, _ = simulation.cond_states_step(step, variance)
            logs[month] += simulation.draw_log_return(step, variance, after, mean)
            variance = after
    return np.exp(np.cumsum(logs, axis=0))


def by_quantlib_slv(model, market, leverage, steps, paths):
    """The seconds that HestonSLVProcess takes to make the paths, without handing them over; and their levels.

    `model` is the Heston model whose variance `leverage`, a calibration's, multiplies. Every other path is antithetic.
    """
    process = peers.heston_process(model, market, days := ql.Actual365Fixed())
    levels = market.spot * leverage.moneyness
    seen = np.isfinite(leverage.values)
    vols = np.array([np.interp(levels, levels[own], row[own]) for row, own in zip(leverage.values, seen, strict=True)])
    surface = ql.FixedLocalVolSurface(
        peers.TODAY, leverage.times.tolist(), levels.tolist(), ql.Matrix(vols.T.tolist()), days
    )
    surface.enableExtrapolation()
    normals = ql.GaussianRandomSequenceGenerator(
        ql.UniformRandomSequenceGenerator(2 * steps, ql.UniformRandomGenerator(1))
    )
    times = np.linspace(0, 1, steps + 1).tolist()
    generator, seconds, found = (
        ql.GaussianMultiPathGenerator(ql.HestonSLVProcess(process, surface), times, normals),
        0.0,
        [],
    )
    for index in range(paths):
        started = time.perf_counter()
        sample = generator.antithetic() if index % 2 else generator.next()
        seconds += time.perf_counter() - started
        spots = sample.value()[0]
        found.append([spots[month * steps // MONTHS] for month in range(MONTHS + 1)])
    return seconds, np.transpose(found)
