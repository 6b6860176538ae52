"""Numbers as the page rounds and prints them."""


def rounded(value: float, digits: int) -> float:
    """To so many significant digits, for a value that lands in a form."""
    return float(f"{value:.{digits}g}")


def figure(value: float | None) -> str:
    """Three digits, or two and a short exponent."""
    if value is None:
        return "–"
    text = f"{value:.3g}" if 1e-3 <= abs(value) < 999.5 or value == 0 else f"{value:.1e}"
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def time_text(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
