"""Stages at which a part of the network switches on and off too slowly for any plain run.

`parts` finds such parts. `switch` measures, by splitting, how fast one of them switches while the
others stay as they are. `chain` weighs the patterns of on and off by those rates, and `points`
decides which runs a rate needs. A search deals with `stages` alone.
"""
