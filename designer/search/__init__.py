"""The search for minimal schedules: the only part that imports OR-Tools.

rules        what the problem asks of one frame, with no Tx named
frame_model  those rules as a CP-SAT model
placement    from counts of orders to shifts that keep the guard
cover        the fewest frames at one highest order
bounds       what can be proven without a solver
optimise     the least order and frame count, and their front
assign       from patterns to frames with named Tx
polish       the tie-breaks: few Tx moved, wide gaps
remedies     changes that make an infeasible problem feasible
explain      the cause of infeasibility and its remedies, in words
table        the least order of one frame, by Tx count
codes/       operational codes that need no calibration frame
"""
