"""Scenarios, studies and the closed loop of a FAHM receiver."""
