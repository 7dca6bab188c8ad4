"""Hardware-in-the-loop acceptance, for any serial link: a framed line, cases and their results."""
