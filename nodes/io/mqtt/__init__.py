"""Receiving and publishing through an MQTT broker."""
