"""Bodies, surfaces, atmospheres and the force model, as tables that runs share."""
