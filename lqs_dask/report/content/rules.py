"""Say what rules a table's rows obey, and what patterns they show."""

from ...documents.check import CheckDocument, RuleRecord
from ...errors import counted


def _rule_sentence(rule: RuleRecord) -> str:
    start = "Your rule" if rule.kind == "declared" else "Rule"
    if not rule.rows_tested:
        return f"{start}: {rule.text}. No row has all the values to test it."
    if not rule.rows_broken:
        return f"{start}: {rule.text}. No row breaks it, of {rule.rows_tested:,}."
    verb = "breaks" if rule.rows_broken == 1 else "break"
    return f"{start}: {rule.text}. {counted(rule.rows_broken, 'row')} {verb} it, of {rule.rows_tested:,}."


def rule_sentences(result: CheckDocument, most: int) -> list[str]:
    """State every declared rule, then at most so many of those that were found, the broken ones first, and patterns."""
    declared = [each for each in result.rules or () if each.kind == "declared"]
    found = sorted(
        (each for each in result.rules or () if each.kind != "declared"), key=lambda each: not each.rows_broken
    )
    said = list(map(_rule_sentence, declared + found[:most]))
    if len(found) > most:
        said.append(f"See --json or --out for {counted(len(found) - most, 'more rule')}.")
    known = result.review.known_patterns if result.review else ()
    patterns = sorted(enumerate(result.patterns or ()), key=lambda pair: pair[0] in known)
    said += [f"{'Accepted pattern' if k in known else 'Pattern'}: {each.text}." for k, each in patterns[:most]]
    if (more := len(result.patterns or ()) - most) > 0:
        said.append(f"See --json or --out for {counted(more, 'more pattern')}.")
    return said
