"""A record's fields in plain words."""

from math import isnan
from typing import Literal

from spdenoise.catalog.detectors import DEFAULT_DETECTOR, DETECTORS, NOISE_NAMES
from spdenoise.cli.records import Record

# What was left, by a word of the flags that are suggested for it.
_LEFT = {
    "outliers": "there are isolated spots, like hot pixels",
    "cosmic": "there are sharp spots or tracks, like cosmic rays",
    "lines": "there are bad rows or columns",
    "extremes": "black or white dots were left, in case they belong to the picture",
    "--labels": "there are small areas of one value, like the specks of a class map or a mask",
    "smeared": "smeared noise remains",
    "--grain": "the picture has grain",
    "--missing": "there are holes of zeros, like missing data",
    "--max-spot": "specks remain that are as large as the print's own dots",
}
_DEFAULT_LOOKS_FOR = "salt and pepper, smeared impulses and specks on scans"


def percentage(share: float) -> str:
    return f"{100 * share:.2g}%" if 0 < share < 0.01 else f"{share:.1%}"


def number(value: float) -> str:
    """Whole numbers in full, and others to four digits."""
    return f"{value:.0f}" if float(value).is_integer() or 1e4 <= abs(value) < 1e15 else f"{value:.4g}"


def duration(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def _score_text(name: str, value: float | None) -> str:
    if value is None or isnan(value):
        return "n/a"
    return {"psnr": "{:.2f}", "ssim": "{:.4f}", "ief": "{:.2f}"}.get(name, "{:.5g}").format(value)


def describe_noise(record: Record) -> list[str]:
    if record["noise"] == "none":
        lines = [_nothing_found(record)]
    elif record["noise"] == "grain":
        lines = ["noise found: grain, and no impulses"]
    else:
        name = NOISE_NAMES.get(record["noise"], record["noise"])
        salt, pepper = record["salt_density"], record["pepper_density"]
        details = (
            [f"{percentage(salt)} salt, {percentage(pepper)} pepper"]
            if salt is not None and pepper is not None
            else []
        )
        details += ["all channels together"] if record["per_pixel"] and record["channels"] > 1 else []
        details += ["denser in some areas than in others"] if record["uneven"] else []
        lines = [f"noise found: {percentage(record['density'])} {name}"]
        lines[0] += f" ({', '.join(details)})" if details else ""
    if record["tolerance"]:
        lines.append(
            f"impulses taken to lie within {number(record['tolerance'])} of black or white, "
            "as after JPEG or a palette"
        )
    if record["threshold"] is not None:
        lines.append(f"threshold: {number(record['threshold'])} in the image's units")
    if max_spot := record["max_spot"]:
        lines.append(f"size of the specks: as with --max-spot {max_spot}")
    if fwhm := record["fwhm"]:
        lines.append(f"optics: the sharper sources have a FWHM of about {fwhm:.1f} pixels")
    if (grain := record["grain"]) is not None:
        lines.append(_describe_grain(grain, "--grain" not in (record["suggested_flags"] or "")))
    if ringing := record["ringing"]:
        lines.append(f"JPEG ringing of about {ringing:.2g} levels repaired, so other pixels changed too")
    elif record["noise"] == "smeared":
        lines.append("a network estimates the picture there, so neighbouring pixels change too")
    if flags := record["suggested_flags"]:
        left = next((_LEFT[word] for word in flags.split() if word in _LEFT), "specks remain")
        lines.append(f"{left}: try {flags}")
    return [*lines, record["note"]] if record["note"] else lines


def _describe_grain(deviation: float, was_asked: bool) -> str:
    if not deviation:
        return "grain: none that can be told from the picture's own texture"
    return f"grain: a standard deviation of {deviation:.3g}" + ", removed, so every pixel changed" * was_asked


def _nothing_found(record: Record) -> str:
    """What was looked for and, unless there is advice for this very image, what else to try."""
    tried = record["detectors"]
    if tried is None:
        return "no impulse noise found: no sample is black or white"
    if not tried:
        return "nothing to fill, and no noise was looked for; add --detect auto for that"
    sought = (_DEFAULT_LOOKS_FOR if name == DEFAULT_DETECTOR else DETECTORS[name].finds for name in tried)
    line = f"no impulse noise found (looked for {'; '.join(sought)})"
    if record["note"] or record["suggested_flags"]:
        return line
    if record["bits"] > 8:
        return f"{line}; for hot pixels, cosmic rays or bad lines, try --detect outliers, cosmic or lines"
    if record.get("assumed_noisy"):
        return line
    instead = " instead" * (tried != [DEFAULT_DETECTOR])
    return f"{line}; if you can see noise, try --assume-noisy{instead}"


def describe_changes(record: Record) -> str:
    changed, total = record["pixels_changed"], record["pixels"]
    frames = f" in {record['frames']} frames" if record["frames"] > 1 else ""
    return f"pixels changed: {changed:,} of {total:,}{frames} ({percentage(changed / total)})"


def describe_peak(record: Record) -> str:
    return f"peak: {number(record['peak'])}" + (f" ({record['peak_note']})" if record["peak_note"] else "")


def score_texts(record: Record) -> dict[str, str]:
    names: tuple[Literal["psnr", "mse", "mae", "ssim", "ief"], ...] = "psnr", "mse", "mae", "ssim", "ief"
    return {name.upper(): _score_text(name, record[name]) for name in names}


def describe_scores(record: Record) -> str:
    return ", ".join(f"{name} {text}{' dB' * (name == 'PSNR')}" for name, text in score_texts(record).items())
