"""Public DEMs and geoids, through one cache. Nothing is downloaded unless it is asked for."""
