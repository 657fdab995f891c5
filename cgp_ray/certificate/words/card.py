"""A certificate's summary as HTML, for a notebook and for the top of a report."""

from __future__ import annotations

from html import escape

from cgp_ray.certificate.figures import Figures
from cgp_ray.certificate.words.summary import facts, headline

# Inline, and with no colours but a grey, so that it suits any notebook and a dark theme.
_CELL = "text-align:left;vertical-align:top;padding:2px 12px 2px 0;border:0;background:none"


def notebook_card(certificate: Figures, remarks: list[str]) -> str:
    rows = "".join(
        f'<tr style="background:none"><th style="{_CELL};white-space:nowrap">{escape(label)}</th>'
        f'<td style="{_CELL};overflow-wrap:anywhere">{escape(text)}</td></tr>'
        for label, text in facts(certificate)
    )
    said = "".join(f'<p style="margin:6px 0 0">{escape(each)}</p>' for each in remarks)
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="border-left:4px solid #8888;padding:4px 14px">'
        f'<p style="margin:0 0 6px"><strong>{escape(headline(certificate))}</strong></p>'
        f'<table style="margin:0;width:auto;table-layout:auto;font-size:inherit">{rows}</table>{said}</div>'
    )
