"""What the typer commands share."""
