"""Image files, read and written so that what goes in comes out.

Start at ``reading.open_image`` and ``writing.create_image``. Each format's module offers
``read(stream, max_pixels)`` and a ``Writer``, and is imported only when a file needs it.
A batch calls them from several threads, so a codec that keeps global state needs a lock.
"""
