"""Estimates over many frames: pooling, and the predistortion that follows from them."""
