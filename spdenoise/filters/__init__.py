"""The published filters. Each maps a ``Plane`` and its options to the restored samples."""
