"""The past as the page and the report tell it: lives, the feed, flows and moves.

`questions` answers from a log, which is a history or else what a view still holds.
"""
