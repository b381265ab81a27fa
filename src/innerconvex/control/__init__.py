"""Closed loops: a controller that replans a trajectory in every period, and flights that test it."""

from innerconvex.control.command import Basis, Command
from innerconvex.control.controller import Controller
from innerconvex.control.flight import Flight
from innerconvex.control.simulation import simulate, simulate_batch

__all__ = ["Basis", "Command", "Controller", "Flight", "simulate", "simulate_batch"]
