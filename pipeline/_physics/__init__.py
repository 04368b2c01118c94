"""What a scheme delivers, exactly or under noise, in plain NumPy. Nothing here searches."""
