"""Plots and the HTML report. Matplotlib is loaded only when something is drawn."""
