"""Speed, memory and accuracy beside CAMB and CLASS: python -m benchmarks"""
