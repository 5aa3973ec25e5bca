"""The search engine: one schedule, one tree and one bound by areas, for every formulation."""
