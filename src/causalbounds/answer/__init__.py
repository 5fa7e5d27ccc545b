"""A query put to a fitted model: its bounds, their witnesses and the plan."""
