"""Note the groups among new rows for which a grouped result has no result of their own."""

from collections.abc import Sequence

import numpy as np

from ..core.group_names import keys_of
from ..dataset import Array
from ..documents.grouped import GroupedDocument
from ..errors import listing
from ..tables.columns import Column, level_order
from ..tables.keys import of_each_row, without_leading_zeros
from ..tables.unscorable import no_key


class NewGroups:
    """This gathers, piece by piece, the groups that a result has never seen."""

    def __init__(self, result: GroupedDocument) -> None:
        self._result = result
        self._names: set[str] = set()

    def _without_result(self, names: Sequence[str]) -> Array:
        result = self._result
        reasons = np.full(len(names), None)
        seen = {*result.failures, *result.not_reached}
        subject = ", ".join(keys_of(result.group_by))
        for k, name in enumerate(names):
            if name not in result.groups:
                reasons[k] = f"{subject!r} is {name!r}, a {'' if name in seen else 'new '}group that has no result"
                self._names |= set() if name in seen else {name}
        return reasons

    def columns(self, groups: Column) -> dict[str, Array]:
        """Return the `reason` of each row whose group has no result, and whether it is in a `new_group`."""
        names = groups.levels or ()
        reasons = of_each_row(groups, self._without_result(names), no_key(keys_of(self._result.group_by)))
        are_new = np.array([name in self._names for name in names], bool)
        return {"reason": reasons, "new_group": of_each_row(groups, are_new, False)}

    def warning(self) -> str | None:
        """Return the warning that names the new groups, and says if they look like old ones with other zeros."""
        if not (names := sorted(self._names, key=level_order)):
            return None
        count = "1 group is" if len(names) == 1 else f"{len(names):,} groups are"
        warning = f"{count} new since the fit: {listing(names)}"
        fitted = {without_leading_zeros(name): name for name in self._result.groups}
        if alike := [name for name in names if without_leading_zeros(name) in fitted]:
            example = f"{alike[0]!r} was {fitted[without_leading_zeros(alike[0])]!r}"
            warning += (
                f". But for leading zeros, {len(alike):,} of them would be known ({example}); "
                "if those are the same groups, store the keys as text in both tables"
            )
        return warning
