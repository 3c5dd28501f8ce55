"""Cosmic rays and hot pixels. ``rays`` has the method, ``noise`` its first step, and ``bound`` its test."""
