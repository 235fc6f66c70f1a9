"""Numerical building blocks that hold no physics. All have derivatives of every order and mode."""
