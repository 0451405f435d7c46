"""The colours of a packet's fate, in every picture."""

COLOURS = {  # fill and edge, from Okabe and Ito's colour-blind-safe set
    "delivered": ("#d5ebf7", "#0072b2"),
    "lost": ("#f9dcc8", "#d55e00"),
    "waiting": ("#f2f2f2", "#808080"),
}
