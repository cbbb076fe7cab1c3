"""Plots and the HTML report. Matplotlib is loaded only to draw, and the report needs none."""
