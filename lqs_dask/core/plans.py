"""A plan says which searches an analysis runs, and how large each is. `pipeline/planning/` makes it.

`job.json` stores the plan, so these fields and values are part of its format.
"""

from dataclasses import dataclass
from enum import StrEnum, auto

GROUPS_STAGE = "groups"  # The one stage of a grouped job. It stores its batches itself.
REGION_SUFFIX = "-region"  # It makes the name of the stage, which no plan lists, that encloses a search's region.


class Role(StrEnum):
    """A role says what a stage is for."""

    SEARCH = auto()
    DIAGNOSTIC = auto()  # Trials for the resistant diagnostic, after a search that gives none.
    REFINEMENT = auto()
    PROOF = auto()


class Ranks(StrEnum):
    """A stage's ranks stand for one of these."""

    ALL = auto()  # Every elemental subset.
    RANDOM = auto()  # Drawn elemental subsets.
    CONCENTRATION = auto()  # Drawn starts, each with two concentration steps.
    LOCAL_MINIMA = auto()  # Drawn starts, each taken to a local minimum.
    VERTICES = auto()
    BOXES = auto()
    DETERMINANTS = auto()  # Every subset of h rows.
    GROUPS = auto()


class Goal(StrEnum):
    """A goal says how far an estimate goes beyond its search."""

    WINNER = auto()  # It is the search's winner. A proof only checks it.
    LOWEST = auto()  # It is refined, and proved if that is cheap.
    EXACT = auto()  # It is proved, whatever that costs.


@dataclass(frozen=True)
class Sizes:
    """These sizes are all that a plan may know of the data."""

    n: int
    p: int  # The coefficients of a fit, or the columns of a covariance.
    h: int
    intercept: bool = False  # Whether a fit has a constant column. With weights it has none.
    continuous: int = 0  # The predictors that a fit's distances are measured in.
    transformed: bool = False  # Whether a covariance is searched in other columns than the user's.


@dataclass(frozen=True)
class Stage:
    """A stage is one run of the engine.

    Its name is that of its checkpoint, so a name is never reused for other ranks.
    """

    name: str
    role: Role
    ranks: Ranks
    size: int  # For boxes, the usual number.
    seconds: float  # Expected, on one core.
    allowed: float | None = None  # The seconds after which a proof gives up, if it ever does.
    flaw: str | None = None  # Why its bound, for a proof, cannot be trusted.
    watched: bool = True  # Whether its objective is the one that progress shows.

    @property
    def is_enumeration(self) -> bool:
        """Say whether its ranks are all the subsets of some size, which shards can share out."""
        return self.ranks in (Ranks.ALL, Ranks.DETERMINANTS) and not self.flaw


@dataclass(frozen=True)
class SearchPlan:
    """A plan lists its stages in order.

    An analysis skips those that it turns out not to need, as after an exact fit.
    """

    sizes: Sizes
    criterion: str | None
    seed: int
    subsets: int | None  # As the user gave it, for a method that draws them outside the engine.
    stages: tuple[Stage, ...] = ()
    goal: Goal = Goal.WINNER
    ellipsoid: bool = False  # Whether a subset spans an ellipsoid, and not a hyperplane.
    adjust: bool = False  # Whether each trial gets its best intercept.
    refined: bool = False  # Whether the winner is taken to a local minimum, even with no stage to draw more starts.
    sampled_unasked: bool = False  # The result should say so.
    early_stop: bool = False  # On a large table, concentration stops at the level of noise.
    distances: "SearchPlan | None" = None
    brief_starts: bool = False  # Whether each drawn start takes one step on few rows, and not two on more.
    diagnostics: bool = True  # Whether the trials give the resistant diagnostic.

    def of_role(self, role: Role) -> tuple[Stage, ...]:
        return tuple(stage for stage in self.stages if stage.role == role)

    @property
    def search(self) -> Stage:
        return self.stages[0]

    @property
    def expected(self) -> tuple[Stage, ...]:
        """Return the stages with those of the distances, and without a second proof, which is only fallen back on."""
        own = tuple(stage for stage in self.stages if stage not in self.of_role(Role.PROOF)[1:])
        return own + (self.distances.expected if self.distances else ())

    @property
    def enumerations(self) -> tuple[Stage, ...]:
        """Return the stages that shards scan: the first enumeration of the plan, and the first of its distances."""
        own = [stage for stage in self.stages if stage.is_enumeration][:1]
        return (*own, *(self.distances.enumerations if self.distances else ()))

    @property
    def counted(self) -> tuple[Stage, ...]:
        """Return the stages whose ranks are reported as the job's subsets."""
        if exhaustive := tuple(stage for stage in self.stages if stage.ranks == Ranks.DETERMINANTS):
            return exhaustive
        return self.of_role(Role.SEARCH) + (self.of_role(Role.PROOF) if self.goal == Goal.EXACT else ())

    @property
    def seconds(self) -> float:
        return sum(stage.seconds for stage in self.expected)
