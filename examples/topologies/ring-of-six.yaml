version: 1
description: A ring of six switches with one host each, where every link has a way round

switches:
  s1: { s2: 11, s6: 12 }
  s2: { s1: 11, s3: 12 }
  s3: { s2: 11, s4: 12 }
  s4: { s3: 11, s5: 12 }
  s5: { s4: 11, s6: 12 }
  s6: { s5: 11, s1: 12 }

hosts:
  h1: { switch: s1, port: 1, ip: 10.0.0.1 }
  h2: { switch: s2, port: 1, ip: 10.0.0.2 }
  h3: { switch: s3, port: 1, ip: 10.0.0.3 }
  h4: { switch: s4, port: 1, ip: 10.0.0.4 }
  h5: { switch: s5, port: 1, ip: 10.0.0.5 }
  h6: { switch: s6, port: 1, ip: 10.0.0.6 }
