version: 1
description: Two switches with five hosts each

switches:
  s1: { s2: 11 }
  s2: { s1: 11 }

hosts:
  h1: { switch: s1, port: 1, ip: 10.0.0.1 }
  h2: { switch: s1, port: 2, ip: 10.0.0.2 }
  h3: { switch: s1, port: 3, ip: 10.0.0.3 }
  h4: { switch: s1, port: 4, ip: 10.0.0.4 }
  h5: { switch: s1, port: 5, ip: 10.0.0.5 }
  h6: { switch: s2, port: 1, ip: 10.0.0.6 }
  h7: { switch: s2, port: 2, ip: 10.0.0.7 }
  h8: { switch: s2, port: 3, ip: 10.0.0.8 }
  h9: { switch: s2, port: 4, ip: 10.0.0.9 }
  h10: { switch: s2, port: 5, ip: 10.0.0.10 }
