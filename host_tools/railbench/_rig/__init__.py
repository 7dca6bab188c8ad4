"""Tests of real devices."""
