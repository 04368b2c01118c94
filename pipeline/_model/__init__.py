"""What herald talks about, as data: problems, schemes, circuits, imperfections and figures."""
