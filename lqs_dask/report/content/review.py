"""Say what is new, once a result has been compared with the decisions of an earlier export."""

from dataclasses import replace

from ...documents.review import Review
from ...errors import counted
from .analysis import Content


def review_sentences(review: Review) -> str:
    """Count the new findings and name the worst of them, and then count the known ones."""
    if not review.new:
        said = ["Nothing is new."]
    elif review.new == 1:
        said = [f"1 finding is new: {review.first_new}."]
    else:
        said = [f"{review.new:,} findings are new. The worst: {review.first_new}."]
    if review.still_open:
        some = (
            "It has"
            if review.new == 1
            else f"{review.still_open:,} of them {'has' if review.still_open == 1 else 'have'}"
        )
        said.append(f"{some} a decision already, but not 'accept'.")
    if review.known:
        said.append(f"{counted(review.known, 'finding')} {'is' if review.known == 1 else 'are'} known and accepted.")
    if review.unlisted:
        verb = "is" if review.unlisted == 1 else "are"
        said.append(f"{counted(review.unlisted, 'earlier decision')} {verb} on what is no longer listed.")
    return " ".join(said)


def led_by_what_is_new(said: Content, review: Review | None) -> Content:
    """Put a review ahead of all that a report says."""
    if review is None:
        return said
    return replace(said, finding=review_sentences(review), details=[f"In all: {said.finding}", *said.details])
