"""Devices that only steer XLA's CPU compiler. None changes a result by more than rounding.

Each is worth 13% or more of a call. They lean on details of XLA and JAX, so each falls back to
plain code if those change, and TENSORCL_PLAIN_XLA=1 in the environment turns them all off.
"""
