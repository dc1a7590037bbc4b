"""Receiving and publishing over Lab Streaming Layer."""
