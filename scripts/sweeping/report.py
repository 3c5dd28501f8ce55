"""The sweep's tables, and its contact sheet of the worst cases."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from .damage import OTHER_LEVELS, Damage
from .trials import Trial

_COLUMNS, _WORST, _CAPTION = 6, 18, 26
# Below this side, a picture counts as small.
_SMALL = 100
_HEADINGS = "Clean", "Harm", "Hints", "Noisy", "Misses", "Below the floor", "After its flag", "dB lost"
_HEADER = f"| {' | '.join(_HEADINGS)} |\n|---|" + "---:|" * len(_HEADINGS)


def _special_kinds(damage: Damage) -> list[str]:
    """For any damage but even impulses at the type's own levels: its family, and its kinds within that."""
    if damage.burst:
        ground = "over sparse noise" if damage.density else "alone"
        return ["Bursts", damage.burst.shape, ground, f"polarity {damage.polarity}"]
    if damage.specks:
        return ["Soft specks", damage.specks]
    if damage.grain:
        return ["Grain", f"deviation {damage.grain}"]
    if damage.few_values:
        return ["Few values", damage.few_values]
    return ["Other levels", damage.depth] if damage.depth in OTHER_LEVELS else []


def _kinds_of_damage(trial: Trial) -> Iterator[str]:
    damage = trial.damage
    if special := _special_kinds(damage):
        yield from (f"{special[0]}: {kind}" for kind in special[1:])
        return
    if damage.density:
        yield f"Density {damage.density:5.1%}"
        yield "In whole pixels" if damage.per_pixel else "In single samples"
        yield f"Polarity: {damage.polarity}"
    if damage.in_panel:
        yield "In one panel"
    yield f"Type {damage.depth}"
    yield "Made grey" if damage.grey else "Own colours"
    yield f"Size under {_SMALL}" if trial.side < _SMALL else f"Size from {_SMALL}"
    if damage.afterwards != "exact":
        yield f"Then {damage.afterwards}"


def _headlines(trial: Trial) -> Iterator[str]:
    damage = trial.damage
    if damage.side is None:
        yield "Files as they are"
    elif trial.is_clean:
        yield "Clean crops, conversions and JPEGs"
    elif special := _special_kinds(damage):
        yield f"{special[0]}, on {'photographs' if trial.kind == 'photo' else 'other pictures'}"
    elif damage.afterwards == "exact" and not damage.in_panel:
        if trial.side >= _SMALL and 0.01 <= damage.density <= 0.3:
            yield f"Exact noise of 1% to 30%, from {_SMALL} pixels"
        if trial.kind == "photo" and trial.side >= _SMALL and 0.003 <= damage.density <= 0.8:
            yield "Exact noise of 0.3% to 80%, on photographs"
    yield "Everything"


def _row(label: str, trials: list[Trial]) -> str:
    clean, noisy = ([trial for trial in trials if trial.is_clean == wanted] for wanted in (True, False))
    losses = [trial.loss for trial in noisy if trial.loss is not None]
    cells = (
        len(clean),
        sum(trial.is_harmed for trial in clean),
        sum(trial.hint is not None for trial in clean),
        len(noisy),
        f"{np.mean([trial.is_missed for trial in noisy]):.1%}" if noisy else "",
        f"{np.mean([trial.gains.default < trial.floor for trial in noisy]):.1%}" if noisy else "",
        f"{np.mean([trial.gains.advised < trial.floor for trial in noisy]):.1%}" if noisy else "",
        f"{np.median(losses):.2f}" if losses else "",
    )
    return f"| {label} | {' | '.join(map(str, cells))} |"


def _table(title: str, trials: list[Trial], labels: Callable[[Trial], Iterator[str]]) -> str:
    groups = defaultdict(list)
    for trial in trials:
        for label in labels(trial):
            groups[label].append(trial)
    return "\n".join([f"| {title} {_HEADER}", *(_row(label, groups[label]) for label in sorted(groups))])


def tables(trials: list[Trial]) -> str:
    by_picture = _table("Picture", trials, lambda trial: iter([trial.kind]))
    return "\n\n".join(
        [by_picture, _table("Damage", trials, _kinds_of_damage), _table("Cases", trials, _headlines)]
    )


def write_contact_sheet(trials: list[Trial], path: Path) -> None:
    """The most harmed pictures, then those that were made worse, then those furthest below the floor."""
    harmed = sorted((trial for trial in trials if trial.is_harmed), key=lambda trial: trial.gains.default)
    noisy = [trial for trial in trials if not trial.is_clean]
    worsened = sorted(
        (trial for trial in noisy if trial.gains.default < 0), key=lambda trial: trial.gains.default
    )
    beaten = [trial for trial in noisy if 0 <= trial.gains.default < trial.floor]
    beaten.sort(key=lambda trial: trial.gains.default - trial.floor)
    worst = harmed[:_WORST] + worsened[: _WORST // 3] + beaten[:_WORST]
    height, width = (size + 4 for size in trials[0].excerpts.shape[:2])
    sheet = Image.new("RGB", (_COLUMNS * width, max(-(-len(worst) // _COLUMNS), 1) * (height + _CAPTION)))
    for index, trial in enumerate(worst):
        left, top = index % _COLUMNS * width, index // _COLUMNS * (height + _CAPTION)
        outcome = f"{trial.changed} changed" if trial.is_clean else f"{trial.gains.default:+.1f} dB"
        ImageDraw.Draw(sheet).text((left, top), f"{trial.name}: {outcome}\n{trial.damage}", spacing=1)
        sheet.paste(Image.fromarray(trial.excerpts), (left, top + _CAPTION))
    path.parent.mkdir(parents=True, exist_ok=True)
    sheet.save(path)
