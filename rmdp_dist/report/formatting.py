"""Numbers as tables show them."""

import math


def number(value: float | None) -> str:
    if value is None:
        return ""
    if 1e5 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.3g}" if abs(value) < 0.01 else f"{value:.5g}"


def _two_digits(value: float) -> str:
    short = float(f"{value:.2g}")
    return f"{short:.0f}" if 10 <= abs(short) < 1e6 else f"{short:.2g}"


def supported(value: float, low: float | None, high: float | None) -> tuple[str, str, str]:
    """Round a value and its interval's ends to two digits of the interval's half-width.

    Rounding never moves an end to or across 0 or 1, on which a judgement may rest.
    """
    if low is None or high is None:
        return number(value), "", ""
    figures = value, low, high
    if not (0 < (half := (high - low) / 2) < math.inf and math.isfinite(value)):
        return number(value), number(low), number(high)
    places = 1 - math.floor(math.log10(half))
    places = min(places, 6 - math.floor(math.log10(max(map(abs, figures)))))
    if 0 < 10 * low < high:  # it spans orders of magnitude
        texts = [_two_digits(x) for x in figures]
    elif places > 6 or max(map(abs, figures)) >= 1e12:
        texts = [
            f"{x:.{max(places + 1 + math.floor(math.log10(abs(x) or 1)), 1)}g}" for x in figures
        ]
    else:
        texts = [f"{round(x, places) + 0:.{max(places, 0)}f}" for x in figures]
    for index, mark in ((1, 0), (1, 1), (2, 0), (2, 1)):
        if float(texts[index]) == mark != figures[index]:
            texts[index] = f"{mark + float(f'{figures[index] - mark:.1g}'):.12g}"
    return texts[0], texts[1], texts[2]


def with_interval(value: float | None, low: float | None, high: float | None) -> str:
    if value is None:
        return ""
    middle, first, last = supported(value, low, high)
    return f"{middle} [{first}, {last}]" if first else middle
