"""The search for self-calibrating codes. A code of period D takes some of the slots a / D.

slots          the allowed periods, their slots, and which slots exclude each other
witnesses      three proofs that a period holds no code: CP-SAT, backtracking and counting
tabu           good codes where no proof ends, and the tie-breaks
antichains     the least period under the robust rule
least_period   the least period without it, or bounds on that period
code_remedies  why a problem has no code, and the changes that mend it
"""
