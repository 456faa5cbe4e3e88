"""These records say how an estimate was found: its search, refinement and proof, and the flat one that is stored."""

from dataclasses import dataclass

from .plain import Values

GAP = 1e-9  # A minimum is proved when no fit can be lower by more than this share.


@dataclass(frozen=True)
class Trials:
    """This record says what a search tried. By default that is nothing, as for a method with no subsets."""

    kind: str = "direct"
    subsets: int = 0
    singular: int | None = 0  # None if subsets were passed over unsolved.
    best_subset: tuple[int, ...] | None = None
    seed: int | None = None
    clean_subset_chance: float | None = None
    winner: str | None = None  # Among the named `candidates` of a practical estimator.
    candidates: Values | None = None
    share_covered: float | None = None  # If the time limit stopped it.


@dataclass(frozen=True)
class Refinement:
    """This record says how the estimate stands to the winner of its search."""

    p_subset_objective: float | None = None  # The winner's, if every p-subset was tried.
    moved: bool = False


@dataclass(frozen=True)
class Proof:
    """This record says what is known of the minimum. By default that is nothing."""

    lower_bound: float | None = None
    gap: float | None = None
    subsets: int | None = None
    boxes: int | None = None
    share_covered: float | None = None  # Of its subsets, if the time limit stopped them.

    @property
    def optimal(self) -> bool:
        return self.gap is not None and self.gap <= GAP


@dataclass(frozen=True)
class SearchRecord:
    """This is a result's `search`. docs/results.md explains the fields."""

    kind: str
    subsets: int
    singular: int | None
    best_subset: tuple[int, ...] | None
    optimal: bool = False
    seed: int | None = None
    clean_subset_chance: float | None = None
    exact_subsets: int | None = None
    p_subset_objective: float | None = None
    winner: str | None = None
    candidates: Values | None = None
    lower_bound: float | None = None
    gap: float | None = None
    boxes: int | None = None
    complete: bool = True  # False if the time limit stopped any part of the analysis.
    share_covered: float | None = None


def search_record(trials: Trials, refinement: Refinement, proof: Proof, exact: bool = False) -> SearchRecord:
    """Flatten the three records into one. A search that was asked to be `exact` is reported as one, with no subset."""
    share = trials.share_covered if proof.share_covered is None else proof.share_covered
    return SearchRecord(
        kind="exact" if exact else trials.kind,
        subsets=trials.subsets,
        singular=trials.singular,
        best_subset=None if exact and refinement.moved else trials.best_subset,
        optimal=proof.optimal,
        seed=trials.seed,
        clean_subset_chance=trials.clean_subset_chance,
        exact_subsets=proof.subsets or (trials.subsets if exact else None),
        p_subset_objective=refinement.p_subset_objective,
        winner=trials.winner,
        candidates=trials.candidates,
        lower_bound=proof.lower_bound,
        gap=proof.gap,
        boxes=proof.boxes,
        complete=share is None,
        share_covered=share,
    )
