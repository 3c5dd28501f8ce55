"""Cheap signs of faults that the default leaves. They read a bounded sample, and need no kernel."""
