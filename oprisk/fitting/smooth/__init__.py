"""The default severity: a tail index that changes smoothly along the losses. See docs/methods/default-model.md.

Throughout, the *hazard* t of an amount is −ln of the share of losses that are larger, and the *index* ξ(t) is the
slope of the log amount against it. A Pareto has a constant index.
"""
