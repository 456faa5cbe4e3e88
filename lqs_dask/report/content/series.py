"""Say how a check followed its table through time, and what episodes it found."""

from ...core.group_names import keys_of
from ...documents.check import CheckDocument
from ...documents.grouped import GroupedDocument
from ...documents.plain import Values
from ...errors import counted, listing
from ..labels import amount, exact
from .tables import Table, more

Followed = CheckDocument | GroupedDocument


def series_name(episode: Values) -> str:
    """Return the name of an episode's series, after that of any group. It is empty if there is neither."""
    return ", ".join(filter(None, [episode.get("group"), episode["series"]]))


def _times(episode: Values) -> list[str]:
    return [each if isinstance(each, str) else exact(each) for each in (episode["from"], episode["to"])]


def episode_words(result: Followed, episode: Values) -> str:
    """Say what happened in an episode, and where and when."""
    has_series = result.series or getattr(result, "group_by", None)
    where = f" in series {name}" if (name := series_name(episode)) else " in the whole table" if has_series else ""
    start, end = _times(episode)
    during = f"at {start}" if start == end else f"from {start} to {end}"
    size = episode["size"] or 0.0
    if episode["kind"] == "stuck":
        what = f"is stuck at {exact(size)}{where} {during}"
    elif episode["kind"] == "shift":
        what = f"{'rises' if size > 0 else 'falls'} by about {amount(abs(size))}{where} from {start} on"
    else:
        what = f"is about {amount(abs(size))} {'higher' if size > 0 else 'lower'} than usual{where} {during}"
    others = f"; {episode['others']:,} other series jump at that time too" if episode["others"] else ""
    return f"{episode['column']!r} {what} (row {episode['first_row']}){others}"


def episodes_verdict(result: Followed) -> str:
    """Return what the first lines of a check say of its episodes, or nothing."""
    if not result.episodes:
        return ""
    if result.review:
        return f" {counted(len(result.episodes), 'episode')} through time."
    first = episode_words(result, result.episodes[0])
    if len(result.episodes) == 1:
        return f" There is 1 episode through time: {first}."
    return f" There are {len(result.episodes):,} episodes through time. The first: {first}."


def new_first(result: Followed) -> list[tuple[Values, bool]]:
    """Return each episode with whether it has been accepted. Those that have come last."""
    known = set(result.review.known_episodes if result.review else ())
    return sorted(((each, k in known) for k, each in enumerate(result.episodes or ())), key=lambda pair: pair[1])


def episodes_table(result: Followed, most: int) -> Table:
    """List at most so many episodes."""
    episodes = new_first(result)
    lines = [
        (
            each["column"],
            each["kind"] + " (accepted)" * is_known,
            (series_name(each) or "all") + (f" and {each['others']:,} more" if each["others"] else ""),
            *_times(each),
            str(each["first_row"]),
            amount(each["size"] or 0.0),
        )
        for each, is_known in episodes[:most]
    ]
    header = ("column", "kind", "series", "from", "to", "first row", "size")
    return Table("Episodes", header, list(lines), text_columns=3, footer=more(len(episodes), most, "episodes"))


def episode_sentences(result: Followed, most: int, on_page: bool) -> list[str]:
    """State at most so many further episodes, unless a page lists them all, and name the time and the series."""
    if result.time is None:
        return []
    further = [each for each, is_known in new_first(result) if not is_known][0 if result.review else 1 :]
    further = [] if on_page else further
    said = [f"Episode: {episode_words(result, each)}." for each in further[:most]]
    if len(further) > most:
        said.append(f"The report and --json have {counted(len(further) - most, 'more episode')}.")
    keys = (*(keys_of(result.group_by) if isinstance(result, GroupedDocument) else ()), *(result.series or ()))
    series = f"for each {listing(list(dict.fromkeys(keys)))}" if keys else "as one series"
    return [*said, f"The rows were followed through {result.time!r}, {series}; --time and --series change that."]
