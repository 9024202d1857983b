"""What must not be concluded from a fit. The report and the channel file both say it."""

from __future__ import annotations

from collections.abc import Iterator

from nusim.fitting.choosing import worst_shortfall
from nusim.fitting.result import Fit

_FEWEST_IN_A_STATE = 30
_UNRELATED = 0.8


def cautions(found: Fit) -> tuple[str, ...]:
    return (*_about_the_model(found), *_about_rare_states(found), *_about_the_data(found))


def _about_the_model(found: Fit) -> Iterator[str]:
    model = found.model
    if not found.most_errors:
        yield (
            "No error was seen, so no model can be fitted. The channel has independent errors at "
            "the upper bound of the rate; measure more cells, or a worn medium."
        )
    elif found.fits is None:
        yield (
            f"Too few words to compare models ({found.slots}). Independent errors are assumed, "
            "not shown; measure more words."
        )
    elif not found.fits and model.short >= model.over:
        detail = f"the chosen one ({model.name}) falls {model.short:.2g} times short of it"
        if (t := worst_shortfall(found.observed, model)) is not None:
            detail = (
                f"{found.observed[t]:,} words have more than {t} errors, where the chosen one "
                f"({model.name}) expects {model.tail[t]:.2g}"
            )
        yield (
            f"No model reaches the tail: {detail}. A code that holds on this channel may fail on "
            "the medium."
        )
    elif not found.fits:
        yield (
            f"No model fits: the chosen one ({model.name}) expects at least {model.over:.2g} times "
            "as many bad words as were seen. A code designed for it may be stronger than needed."
        )


def _about_rare_states(found: Fit) -> Iterator[str]:
    """A state can be put wherever a few bad words lie, and predicts nothing beyond them."""
    if not found.fits or not found.model.states:
        return
    worst = max(found.model.states, key=lambda state: state["p"] + state["p_up"])
    if (few := worst["share"] / found.floor) >= _FEWEST_IN_A_STATE:
        return
    independent, beta = found.models[:2]
    t = worst_shortfall(found.observed, beta)
    if not (independent.fits or beta.fits) and t is not None:
        yield (
            f"No model reaches the tail from the other words: {found.observed[t]:,} words have "
            f"more than {t} errors, where independent errors give {independent.tail[t]:.2g} and "
            f"beta {beta.tail[t]:.2g}. Only a state fitted to those very words does."
        )
    yield (
        f"The worst state rests on about {max(few, 1):.0f} distinct words. The medium may have "
        "worse ones, so a code that holds on this channel may fail on it."
    )


def _about_the_data(found: Fit) -> Iterator[str]:
    ways = {"p": (found.p, "1"), "p_up": (found.p_up, "0")}
    for name, (measured, bit) in ways.items():
        if measured is None:
            yield (
                f"{name} is unmeasured: the data tests no stored {bit}. The channel has no such "
                "errors, though the medium may."
            )
        elif found.most_errors and not measured.errors:
            yield f"No stored {bit} failed, but {name} may be as high as {measured.upper:.2g}."
    if sum(measured.estimate for measured, _ in ways.values() if measured) > _UNRELATED:
        yield "Most of what was written is gone. Check that the images belong together."
    if found.n and found.n != found.cells:
        yield (
            f"The rows have {found.cells:,} cells and a word has {found.n:,}. The model gives a "
            "word the rates of its row; the counts cannot show how errors cluster within that."
        )
