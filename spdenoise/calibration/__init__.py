"""What dark frames and flat fields tell about a sensor."""
