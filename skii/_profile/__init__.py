"""Profile intervals: the level sets of a misfit, and the ranges of functions over them."""
