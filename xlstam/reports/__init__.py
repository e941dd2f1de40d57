"""On the way out: result pages, charts, and the builder of live formula sheets."""
