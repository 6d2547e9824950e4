"""The one calendar, shared by the models and ``read_panel``.

``forms`` reads one written date, and ``labels`` settles what only a whole column can tell.
``rhythms`` recognises the calendar that dates follow. ``core.timeindex`` puts them to work.
"""
