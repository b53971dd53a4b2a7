"""Turning what a device sends into numbers: lines of text, and Modbus registers."""
