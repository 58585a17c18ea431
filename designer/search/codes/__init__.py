"""The search for self-calibrating codes. A code of period D takes some of the slots a / D.

slots         the slots of one period, and which of them exclude each other
periods       the periods that a problem allows, and which of them look roomy
capacity      how many Tx a period holds at most, by counting
sat_model     one period as a CP-SAT model
backtracking  every code of one period: the second witness, and the exact tie-breaks
tabu          good codes of periods that are too long for a proof
least_period  the least period, or bounds on it
ties          among codes of one period, the least like its own rotations, then the widest gap
explain       the cause of infeasibility and its remedies, in words
"""
