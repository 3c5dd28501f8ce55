"""Cheap signs of damage that the chosen detector leaves. They read a bounded sample, and need no kernel."""
