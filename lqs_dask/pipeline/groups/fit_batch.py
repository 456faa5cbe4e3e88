"""Fit one batch of groups: in stacks where that can be done, and each of the others by itself.

A group's robust fit comes from the sweep, from drawn subsets or from a search of its own. Whichever it is, the group is
then judged with the others of its stack, unless it must learn a shape of its own.
"""

import functools
from dataclasses import replace

import numpy as np

from ...dataset import Array
from ...documents.common import INTERCEPT
from ...documents.many_groups import SharedShape
from ...estimators.stacks import lines, sampled
from ...estimators.stacks.fits import StackEstimate, estimates_of, finish_fits
from ...estimators.stacks.leverage import Ellipsoids, leverage_of
from ...estimators.stacks.standardised import StandardisedStack
from ...outliers.groups.documents import with_shared_verdict
from ...outliers.groups.judging import can_be_judged, hold_codes, judge_stack
from ...outliers.groups.price_lists import are_lists
from ...outliers.groups.stacks import Stack, complete_rows, stacks_of
from ...outliers.groups.verdicts import StackVerdict
from ...outliers.regression.verdict import with_cautions_of_rows
from ..work import in_users_units
from .batch import Batch


def _some(arrays: dict[str, Array], groups: Array | int) -> dict[str, Array]:
    return {name: values[groups] for name, values in arrays.items()}


def _intervals(points: Array, h: int) -> Array:
    centres, radii = lines.shortest_intervals(points[0])
    return np.asarray(((points[0] - centres) / radii) ** 2)


class FitBatch(Batch):
    """This is the work on some groups of a fit."""

    @property
    def shape(self) -> SharedShape:
        """Return what the groups share, which is the plain model if nothing was to be learned."""
        shape = self.groups.shape or self.groups.plain
        assert shape is not None
        return shape

    def _columns(self, stack: Stack, verdict: StackVerdict, weights: Array) -> dict[str, Array]:
        columns = verdict.with_names(weights)
        calibrated = columns.pop("calibrated_p_value")
        columns |= in_users_units(self.options, columns | {"response": stack.y})
        return columns | {"calibrated_p_value": calibrated}

    def _add_fits(
        self, stack: Stack, standardised: StandardisedStack, estimate: StackEstimate, h: int, ellipsoids: Ellipsoids
    ) -> None:
        """Finish and judge the fits of a stack. Irregular ones are left to be fitted in another way."""
        intercept = standardised.intercept
        points = standardised.columns[intercept:-1]
        leverage = leverage_of(points, h, ellipsoids if self.options.distance_method else None)
        given = np.array([*stack.predictors.values(), stack.y])
        fits = finish_fits(given, standardised, estimate, leverage, h, self.options)
        regular = np.flatnonzero(~fits.irregular)
        judged = judge_stack(
            stack.take(regular), self.shape, fits.residuals[regular], fits.exact[regular], h, self.options
        )
        for among_regular, verdict in judged:
            some = regular[among_regular]
            part = stack.take(some)
            own = standardised.take(some)
            without_outliers = own.fit(verdict.kept)
            cleaned = own.in_own_units(without_outliers, without_outliers.scales(verdict.kept))
            names = {"row": self.selection.rows} | (
                {} if self.selection.labels is None else {"id": self.selection.labels}
            )
            columns = _some(names, part.positions) | _some(fits.columns, some)
            columns |= {} if part.weights is None else {"case_weight": part.weights}
            columns |= self._columns(part, verdict, columns["weight"])
            estimates = _some(fits.estimates, some) | estimates_of("cleaned", cleaned, intercept)
            records = _some(fits.records, some) | verdict.records | {"cleaned": cleaned.packed()}
            good = ~verdict.irregular & (without_outliers.full_rank | verdict.is_shared)
            terms = [*stack.predictors, *([INTERCEPT] if intercept else [])]
            self.tables.add_stack(
                part.groups[good], terms, *(_some(each, good) for each in (columns, estimates, records))
            )

    def _add_lines(self, stack: Stack) -> None:
        """Fit groups with one predictor by the sweep. Price lists are too full of ties for it."""
        assert self.groups.plain is not None
        stack = stack.take(~stack.tied() & ~are_lists(self.shape.lists, stack.predictors, stack.y))
        if len(stack.y) and (plan := self.groups.line_plan(stack.n)):
            standardised = stack.under(self.groups.plain)
            self._add_fits(stack, standardised, lines.best_lines(standardised, plan), plan.sizes.h, _intervals)

    def _add_sampled(self, stack: Stack) -> None:
        """Fit groups from drawn subsets, if the job allows that."""
        plain = self.groups.plain
        if len(stack.y) and plain and (h := self.groups.sampled_coverage(stack.n)):
            standardised = stack.under(plain)
            ellipsoids = functools.partial(sampled.sampled_ellipsoids, seed=self.options.seed)
            self._add_fits(stack, standardised, sampled.sampled_fits(standardised, h, self.options), h, ellipsoids)

    def _add_documents(self, stack: Stack) -> None:
        """Search each group by itself, and then judge them all together.

        Where the groups show no shape, each keeps its own verdict, and takes only the p-values for the list from here.
        """
        shape = self.shape
        assert self.groups.plain is not None
        keeps_own = shape.is_plain and not self.groups.many
        options = self.options if keeps_own else replace(self.options, errors="normal")
        fitted = {k: found for k, place in enumerate(stack.groups.tolist()) if (found := self.alone(place, options))}
        pools = self.groups.pools
        if shared := [
            k for k, (result, _) in fitted.items() if pools or not (result.robust.exact_fit or shape.is_plain)
        ]:
            some = stack.take(np.array(shared))
            results = [fitted[k][0] for k in shared]
            residuals, weights = (
                np.array([each.observations[key] for each in results]) for key in ("residual", "weight")
            )
            units = some.under(self.groups.plain)
            exact = np.array([each.robust.exact_fit for each in results])
            residuals = residuals * units.roots / units.scales[-1]
            for positions, verdict in judge_stack(some, shape, residuals, exact, results[0].h, self.options):
                columns = self._columns(some.take(positions), verdict, weights[positions])
                for j in np.flatnonzero(~verdict.irregular).tolist():
                    result, analysis = fitted.pop(shared[positions[j]])
                    own = _some(columns, j)
                    records = _some(verdict.records, j)
                    listed = {"calibrated_p_value": own.pop("calibrated_p_value")}
                    if verdict.is_shared:
                        result = with_shared_verdict(result, analysis.problem, self.options, shape, own, records)
                        if self.groups.pools and not self.groups.many:
                            result = with_cautions_of_rows(result, analysis.problem)
                    self.tables.add_document(
                        int(some.groups[positions[j]]), result, listed, {"doubt": records["doubt"]}
                    )
        for k, (result, _) in fitted.items():
            self.tables.add_document(int(stack.groups[k]), result)

    def add_stacks(self) -> None:
        """Analyse the groups that can be stacked. Those that need a shape of their own are left."""
        for stack in stacks_of(self.selection, self.places, self.options):
            self.runner.check()
            with np.errstate(all="ignore"):
                stack = stack.take(can_be_judged(stack, self.shape, self.groups.pools))
                if not self.groups.many:
                    stack = stack.take(~hold_codes(stack) | are_lists(self.shape.lists, stack.predictors, stack.y))
                for add in (self._add_lines, self._add_sampled, self._add_documents):
                    add(stack.take(~self.tables.done[stack.groups]))
        dropped = ~complete_rows(self.selection) & self.tables.stacked[self.places]
        self.tables.add_dropped(self.selection.rows[dropped], self.places[dropped])
