"""Explorers that work with no kernel, from frames drawn beforehand. See ``docs/site.md``.

``drawing`` runs each lesson in a kernel, where ``in_kernel`` draws the settings that ``grids``
chooses. ``store`` keeps the frames between builds, and ``pages`` puts them on the site.
"""
