"""How near a restored image is to its original."""
