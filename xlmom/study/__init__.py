"""A study: data, their fit and its topics, as a page, a workbook and files for other programs.

Help lists the flags of all topics, so no module here may load matplotlib until it draws.
"""
