"""The parts of ``scripts/sweep.py``. The tests run a small sweep with them."""
