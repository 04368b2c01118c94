"""Problems, states and findings in words, the same in the terminal, pictures and LaTeX."""
