"""Find the minimum covariance determinant (Rousseeuw 1984, section 4; Rousseeuw and Van Driessen 1999)."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ...core.numerics.constants import TOLERANCE_SHARE
from ...core.plans import Role, SearchPlan, Stage
from ...dataset import Array
from ...documents.search import Proof, Trials
from ...search.engine.runner import Runner
from ...search.proofs.basis import basis_of
from ...search.proofs.contenders import lower_bound
from ...search.proofs.determinants import DeterminantSearch, determinant
from ...search.proofs.minimum import IN_DOUBT, unproved_note
from ...search.proofs.table import exact_table
from ...search.spaces.concentration import concentrate
from ...search.spaces.costs import enumerable
from ...search.spaces.refinement import RefinementSearch, Refiner
from .concentration import closest_rows, fixed_starts, target_of
from .corrections import consistency, small_sample
from .ellipsoid import Cloud, Ellipsoid, ScatterEstimate

_ACCURATE = 1e-11  # A log determinant in floats must be this near the exact one to stand.


class _Least(NamedTuple):
    ellipsoid: Ellipsoid
    trials: Trials
    proof: Proof = Proof()
    notes: tuple[str, ...] = ()


def _searched(cloud: Cloud, plan: SearchPlan, runner: Runner) -> tuple[Array, Trials]:
    """Return the h rows of least determinant, by concentration steps and perhaps by exchanges (Hawkins 1994)."""
    q = cloud.q
    h = cloud.h
    target = target_of(cloud, plan, lambda log_volume: 2 * log_volume + q * math.log(h / (q * (h - 1))))
    found = concentrate(target, plan, runner, fixed_starts)
    fits = found.fits
    for stage in plan.of_role(Role.REFINEMENT):
        refiner = Refiner(target.columns, target.scoring, True)
        search = RefinementSearch(target.sampled_space((plan.seed + 1) % 2**63), refiner, stage.size)
        drawn = [each.fit.reshape(fits[0].shape) for each in runner.run(stage, search).candidates]
        fits = refiner.run(np.array([*fits, *drawn])).best(1)
    return closest_rows(found.stepper, fits), found.trials


def _proved(cloud: Cloud, rows: Array, stages: tuple[Stage, ...], runner: Runner) -> _Least | None:
    """Prove the least determinant, starting from a good subset.

    Return None if floats cannot decide enough and exact arithmetic would take too long.
    """
    table = exact_table(cloud.given, cloud.columns, cloud.units.scales)
    basis = basis_of(table, cloud.columns, rows)
    known = determinant(table, rows)
    if basis is None or not 1e-280 < known < 1e280:
        return None
    search = DeterminantSearch(basis, cloud.h, known)
    if search.expected_settling() > (stages[0].allowed or math.inf):
        return None
    for stage in stages:
        done = runner.run(stage, search)
        if runner.cut_short:
            break
    if (rank := done.candidates[0].rank) < search.size:
        rows = np.isin(np.arange(cloud.n), search.subset(rank))
    ellipsoid = cloud.ellipsoid(rows)
    least = determinant(table, rows)
    logarithm = math.log(max(least, 1e-300)) - cloud.q * math.log(cloud.h - 1)
    if abs(logarithm - ellipsoid.log_determinant) > _ACCURATE:
        ellipsoid = dataclasses.replace(ellipsoid, log_determinant=logarithm)
    trials = Trials("exact", search.size, best_subset=tuple(cloud.rows[rows].tolist()))
    if done.seen < search.size:
        return _Least(ellipsoid, trials, Proof(subsets=search.size, share_covered=done.seen / search.size))
    if stage.flaw:
        return _Least(ellipsoid, trials, Proof(subsets=search.size), (unproved_note(stage.flaw),))
    return _Least(ellipsoid, trials, Proof(gap=1 - lower_bound(done) / least if least else 0.0, subsets=search.size))


def mcd(cloud: Cloud, plan: SearchPlan, runner: Runner) -> ScatterEstimate:
    """Find the h rows whose covariance has the least determinant, and the reweighted estimate from them."""
    n = cloud.n
    q = cloud.q
    h = cloud.h
    proofs = plan.of_role(Role.PROOF)
    if proofs:
        enumerable(n, h)
    rows, trials = _searched(cloud, plan, runner)
    least = _Least(cloud.ellipsoid(rows), trials)
    if proofs and not runner.cut_short:
        least = _proved(cloud, rows, proofs, runner) or least._replace(notes=(unproved_note(IN_DOUBT),))
    raw = least.ellipsoid.scaled(consistency(q, h / n) * small_sample("raw", n, q, h))
    kept = raw.within(TOLERANCE_SHARE)
    # The factor goes by the share of the good rows. The share of all rows that is kept says nothing of their variance.
    factor = 1.0 if kept.all() else consistency(q, TOLERANCE_SHARE) * small_sample("reweighted", n, q, h)
    robust = cloud.ellipsoid(kept).scaled(factor)
    return ScatterEstimate(
        raw, robust, least.trials, least.ellipsoid.log_determinant, 2, least.notes, proof=least.proof
    )
