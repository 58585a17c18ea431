"""The closed loop, which joins the world to the receiver and is judged on the truth.

plan      what is to be run
trackers  predistortion for a shifter that takes any phase, and the fixed-rate loop
descent   predistortion for a shifter with states
bench     one radar, frame after frame
verdict   the truth about a Tx, and what limits it
result    what a run reports
trial     one run, pass after pass
run       the settings, and many trials
"""
