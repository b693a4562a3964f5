"""A mission, with its phases, manoeuvres and station-keeping; and flying one."""
