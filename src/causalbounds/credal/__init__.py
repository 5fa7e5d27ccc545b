"""One credal set per component: linear constraints on the distribution of its response types."""
