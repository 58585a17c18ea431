"""The receiver on a user's capture, whose truth nobody knows.

survey     what the first frames show: the code, its sign, and whether a given code fits
estimates  the errors of each Tx, pooled over frames
agreement  that pooling, and what if the frames disagree
levels     the level of each line
"""
