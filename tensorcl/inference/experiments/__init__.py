"""Instruments, their noise and their mock data."""
