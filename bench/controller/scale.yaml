# Emulated hosts never answer a query, so their memberships must outlast the run.
multicast:
  query-interval: 30m
