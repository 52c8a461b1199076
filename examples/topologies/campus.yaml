version: 1
description: Two cores on parallel links and three dual-homed buildings, with costs and a slow link

# Each switch's port towards each neighbour. A list makes parallel links, paired in order.
switches:
  core1: { core2: [1, 2], library: 3, labs: 4, dorms: 5 }
  core2: { core1: [1, 2], library: 3, labs: 4, dorms: 5 }
  library: { core1: 23, core2: 24 }
  labs: { core1: 23, core2: 24 }
  dorms: { core1: 23, core2: 24 }

dpids: { core1: 0xc1, core2: 0xc2, library: 1, labs: 2, dorms: 3 }

hosts:
  h1: { switch: core1, port: 10, ip: 10.0.0.1 } # the video server
  h2: { switch: library, port: 1, ip: 10.0.0.2 }
  h3: { switch: labs, port: 1, ip: 10.0.0.3 }
  h4: { switch: labs, port: 2, ip: 10.0.0.4 }
  h5: { switch: dorms, port: 1, ip: 10.0.0.5 }
  h6: { switch: dorms, port: 2, ip: 10.0.0.6 }

# Traffic keeps to the first core, and to the first of the parallel links, until they fail.
costs:
  core1: { core2: [1, 2], library: 1, labs: 1, dorms: 1 }
  core2: { library: 5, labs: 5, dorms: 10 }

# Mbit/s
bw:
  core2: { dorms: 10 }
