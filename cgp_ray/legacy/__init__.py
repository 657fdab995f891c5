"""All that knows how an earlier release stored things.

A file goes through ``formats``. A pickle of the first release, which names the classes of that time, is
opened with ``names`` and rewritten by ``pickles`` as the document that such a file would hold.
"""
