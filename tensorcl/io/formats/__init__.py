"""The formats that tensorcl defines or writes."""
