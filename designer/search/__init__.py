"""The search for minimal schedules: the only part that imports OR-Tools.

solver       running CP-SAT repeatably, within a deadline
rules        what the problem asks of one frame, and the bounds that need no solver
frame_model  those rules as a CP-SAT model, and shifts that keep the guard
cover        the fewest frames at one highest order
optimise     the least order and frame count, their front, and the table by Tx count
assign       a shift for each Tx, with few Tx moved and wide gaps
remedies     why a problem is infeasible, and the changes that mend it
codes/       operational codes that need no calibration frame
"""
