"""The real ground, as a radius in each direction of a body's axes: height maps, shapes, and searches over them."""
