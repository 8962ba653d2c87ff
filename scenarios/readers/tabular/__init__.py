"""Spreadsheets: load profiles, machine data and coordinates."""
