"""The former name of ``run_algorithm``, for the modules that still import it."""

from spdenoise.pipeline.run_algorithm import detect_pieces, restore_pieces

__all__ = ["detect_pieces", "restore_pieces"]
