"""Find the stretches of lines that have far more impulses than the rest of the frame.

Each word of a line is judged by three windows: itself, three words along the line, and seven lines across it.
It is *loud* if one of them has far more hits than the ground's rates explain. Print, dither, halftones and
codes are loud too, but noise has no pattern: a sample differs as often from its neighbour as from any other.
"""

from math import log, sqrt
from typing import Any

import numpy as np

from spdenoise.detectors.extremes.bits import FULL, WORD, around, ones
from spdenoise.detectors.extremes.evidence import CROSS, EXTREME, LOOSE, NEARLY, ROUGH
from spdenoise.kernels.jit import helper, inline, kernel, prange

MASKS = [EXTREME, NEARLY, ROUGH, LOOSE, CROSS]
_EXTREME, _NEARLY, _ROUGH, _TRIALS, _STRICT = range(5)

# A word's verdict. The kinds of burst are pepper, salt and both; first sparse, and then dense.
CALM, PATTERN, FIRST_BURST, KIND_BITS = 0, 1, 2, 7
# The flags of a burst's word: it ``_stands_out``; the burst goes on along the line; or it is merely likely.
_DISTINCT, LONG, _FAINT = 8, 16, 32
VERDICTS = np.arange(2 * _FAINT)
_IS_FIRM = (VERDICTS >= FIRST_BURST) & (VERDICTS < _FAINT)
_IS_DISTINCT, _IS_LONG = _IS_FIRM & (VERDICTS >= _DISTINCT), _IS_FIRM & (VERDICTS >= LONG)
_IS_MIXED = _IS_DISTINCT & (((VERDICTS & KIND_BITS) - FIRST_BURST) % 3 == 2)
# A burst is dense above this rate, and of one polarity if the other has less than this share of its hits.
_DENSE, _ONE_SIDED = 0.45, 0.15

# As their reach in lines and in words.
_ACROSS = 3
_WINDOWS, _NEIGHBOURHOOD = ((0, 0), (0, 1), (_ACROSS, 0)), (16, 2)
# The contexts cope with noise of up to this many times the rate that they are told.
_LOUDER = 2.0
# Log likelihood ratios. Chance gives the first about once in a million words.
_LOUD, _FAINTLY_LOUD = 14.0, 7.0
# The offsets at which changes are counted, in the same line and in the next, and the standard deviations by
# which those counts may differ in noise.
_OFFSETS, _SCATTER = ((1, 2, 3, 3), (-1, 0, 1, 3)), 4.0
# Within this reach of five lines with no clean sample, the picture's own edges would fool loose trials.
_NEAR_BARE = 26, 1
_FEWEST_WORDS = 10


def judge_words(masks: np.ndarray, ground: np.ndarray) -> np.ndarray:
    """The verdicts by plane. The ``masks`` are ``MASKS``, and are left with the trials that were used."""
    is_bare = masks[:, 0, _EXTREME] | masks[:, 1, _EXTREME] == FULL
    if is_bare.any():
        is_bare |= around(~around(~is_bare, 2, 0), *_NEAR_BARE)
        np.copyto(masks[:, :, _TRIALS], masks[:, :, _STRICT], where=is_bare[:, None])
    verdicts = np.zeros(is_bare.shape, np.uint8)
    _judge(masks, ground, verdicts)
    if verdicts.max() >= FIRST_BURST:
        _consult_neighbours(verdicts.copy(), verdicts)
    return verdicts


def believed(tally: np.ndarray, tolerance: float) -> np.ndarray:
    """Which verdicts to believe, given how often a frame has each. The more patterns, the fewer."""
    patterns, firm, long = tally[PATTERN], tally @ _IS_FIRM, tally @ _IS_LONG
    # Within a tolerance, any dark or pale texture is a burst of one polarity.
    if not tolerance and (firm >= _FEWEST_WORDS or long) and patterns <= firm / 2:
        return VERDICTS >= FIRST_BURST
    if not tolerance and long >= max(firm / 5, patterns / 12, 1):
        return _IS_DISTINCT
    # Black, white and clean samples at random are what pictures hold most seldom.
    return _IS_MIXED & (tally @ _IS_MIXED >= max(_FEWEST_WORDS, patterns / 8))


@inline
def _within(centre: int, reach: int, size: int) -> range:
    return range(max(centre - reach, 0), min(centre + reach + 1, size))


@inline
def _word(masks: np.ndarray, side: int, kind: int, line: int, word: int) -> Any:
    return np.intp(masks[side, kind, min(max(line, 0), masks.shape[2] - 1), word])


@inline
def _extremes(masks: np.ndarray, line: int, word: int) -> int:
    return _word(masks, 0, _EXTREME, line, word) | _word(masks, 1, _EXTREME, line, word)


@helper
def _loudness(masks: np.ndarray, kind: int, line: int, word: int, window: tuple, ground: float) -> tuple:
    """For one polarity: the log likelihood ratio of a window's rate to the ground's, and that rate."""
    trials = hits = doubt = 0
    for row in _within(line, window[0], masks.shape[1]):
        for column in _within(word, window[1], masks.shape[2]):
            trials += ones(masks[kind, row, column])
            hits += ones(masks[kind, row, column] & masks[_EXTREME, row, column])
            doubt += 8 * ones(masks[_NEARLY, row, column]) + ones(masks[_ROUGH, row, column])
    # Impulses are at the extreme itself, whereas a clipped picture comes close to it, and small print has
    # steps of every height.
    rate = hits / trials if 2 * hits > doubt else 0.0
    if rate <= _LOUDER * ground:
        return 0.0, rate
    return hits * log(rate / ground) + (trials - hits) * log(max(1 - rate, 1e-9) / (1 - ground)), rate


@inline
def _changes(masks: np.ndarray, line: int, word: int, down: int, offset: int, span: int) -> int:
    """How many samples in the span of a word differ from the one at that offset."""
    own, other = masks[:, _EXTREME, line, word], masks[:, _EXTREME, line + down, word]
    back, ahead = max(-offset, 0), max(offset, 0)
    return ones((own[0] >> back ^ other[0] >> ahead | own[1] >> back ^ other[1] >> ahead) & span & span >> 3)


@helper
def _has_pattern(masks: np.ndarray, line: int, word: int, span: int) -> bool:
    rows, variance = _within(line, _ACROSS, masks.shape[2]), 0.0
    for row in rows:
        changes = _changes(masks, row, word, 0, 1, span) + _changes(masks, row, word, 0, 3, span)
        variance += (changes / 2) ** 2 / max(ones(span) - 3, 1)
    for down in range(2):
        fewest, most = len(rows) * WORD, 0
        for offset in _OFFSETS[down]:
            total = 0
            for row in range(rows.start, rows.stop - down):
                total += _changes(masks, row, word, down, offset, span)
            fewest, most = min(fewest, total), max(most, total)
        if most - fewest > _SCATTER * sqrt(variance) + 2:
            return True
    return variance < (0.2 if span == FULL else 1.0)


@helper
def _dense_span(masks: np.ndarray, line: int, word: int) -> int:
    """The bits from the first to the last extreme that has another beside it."""
    own = _extremes(masks, line, word)
    pairs = own & (_extremes(masks, line - 1, word) | _extremes(masks, line + 1, word) | own >> 1 | own << 1)
    to_last = pairs
    for shift in (1, 2, 4, 8, 16):
        to_last |= to_last >> shift
    return to_last & (pairs | -pairs)


@helper
def _stands_out(masks: np.ndarray, ground: np.ndarray, line: int, word: int, window: tuple) -> bool:
    """Whether a word has what the edges of real black and white lack.

    In sparse noise that is strict hits, in dense noise clean samples between four extremes, and in a single
    line extremes that are far from the lines on both sides.
    """
    loudness, holes, sharp = 0.0, 0, 0
    for side in range(2):
        loudness += _loudness(masks[side], _STRICT, line, word, window, ground[side])[0]
        between_far = _word(masks, side, _STRICT, line - 2, word) & _word(
            masks, side, _STRICT, line + 2, word
        )
        sharp += ones(_word(masks, side, _EXTREME, line, word) & between_far)
    for row in _within(line, _ACROSS, masks.shape[2]):
        above, own, below = (
            _extremes(masks, row - 1, word),
            _extremes(masks, row, word),
            _extremes(masks, row + 1, word),
        )
        holes += ones(~own & own << 1 & own >> 1 & above & below)
    return loudness > _LOUD / 3 or holes >= 4 or sharp >= 10


@helper
def _verdict(masks: np.ndarray, ground: np.ndarray, line: int, word: int, hits: int, trials: tuple) -> int:
    loudest, pepper, salt, chosen = 0.0, 0.0, 0.0, _WINDOWS[0]
    for window in _WINDOWS:
        black = _loudness(masks[0], _TRIALS, line, word, window, ground[0])
        white = _loudness(masks[1], _TRIALS, line, word, window, ground[1])
        # A word beside a burst is not in it.
        if black[0] + white[0] > loudest and 2 * hits >= black[1] * trials[0] + white[1] * trials[1]:
            loudest, pepper, salt, chosen = black[0] + white[0], black[1], white[1], window
    if loudest <= _FAINTLY_LOUD:
        return CALM
    # The edge of a burst is a pattern too, so the part within it gets a test of its own.
    span = _dense_span(masks, line, word)
    if _has_pattern(masks, line, word, np.intp(FULL)) and _has_pattern(masks, line, word, span):
        return PATTERN if loudest > _LOUD else CALM
    more_pepper, more_salt = max(pepper - ground[0], 0), max(salt - ground[1], 0)
    polarity = 0 if more_salt < _ONE_SIDED * more_pepper else 1 if more_pepper < _ONE_SIDED * more_salt else 2
    kind = FIRST_BURST + polarity + 3 * (pepper + salt > _DENSE)
    return kind + (_DISTINCT * _stands_out(masks, ground, line, word, chosen) if loudest > _LOUD else _FAINT)


@kernel
def _judge(masks: np.ndarray, grounds: np.ndarray, verdicts: np.ndarray) -> None:
    planes, lines, words = verdicts.shape
    for index in prange(planes * lines):
        plane, line = np.intp(index) // lines, np.intp(index) % lines
        black, white, ground = masks[plane, 0, :, line], masks[plane, 1, :, line], grounds[plane]
        for word in range(words):
            trials = ones(black[_TRIALS, word]), ones(white[_TRIALS, word])
            pepper = ones(black[_TRIALS, word] & black[_EXTREME, word])
            salt = ones(white[_TRIALS, word] & white[_EXTREME, word])
            # Most words of even noise end here.
            if pepper > _LOUDER * ground[0] * trials[0] + 1 or salt > _LOUDER * ground[1] * trials[1] + 1:
                verdicts[plane, line, word] = _verdict(
                    masks[plane], ground, line, word, pepper + salt, trials
                )


@kernel
def _consult_neighbours(alone: np.ndarray, verdicts: np.ndarray) -> None:
    """Some words of a pattern pass for noise by chance. A burst outnumbers the rest, or keeps to a line."""
    planes, lines, words = alone.shape
    for index in prange(planes * lines):
        plane, line = np.intp(index) // lines, np.intp(index) % lines
        for word in range(words):
            verdict, lead, distinct, in_line = alone[plane, line, word], 0, 0, 0
            if verdict < FIRST_BURST:
                continue
            for row in _within(line, _NEIGHBOURHOOD[0], lines):
                for column in _within(word, _NEIGHBOURHOOD[1], words):
                    other = alone[plane, row, column]
                    lead += _IS_FIRM[other] - (other == PATTERN)
                    distinct += _IS_DISTINCT[other]
                    in_line += _IS_FIRM[other] and row == line
            if verdict >= _FAINT:
                verdicts[plane, line, word] = verdict if lead >= 0 else CALM
            elif in_line >= 2 * _NEIGHBOURHOOD[1]:
                verdicts[plane, line, word] += LONG
            else:
                verdicts[plane, line, word] = (
                    PATTERN if lead <= 0 else verdict + _FAINT * (lead > 6 * distinct)
                )
