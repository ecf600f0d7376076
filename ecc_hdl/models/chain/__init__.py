"""Codes made of other codes.

A chain is two lists of steps, one to send and one to receive. A step turns one endless stream of
symbols into another; its model is here, and its hardware in `gateware/chain`.
"""
