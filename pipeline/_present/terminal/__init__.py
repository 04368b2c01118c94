"""Tables, drawings, messages and progress in the terminal."""
