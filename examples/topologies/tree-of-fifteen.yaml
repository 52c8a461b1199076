version: 1
description: A binary tree of 15 switches, with one host each

switches:
  s1: { s2: 11, s3: 12 }
  s2: { s1: 11, s4: 12, s5: 13 }
  s3: { s1: 11, s6: 12, s7: 13 }
  s4: { s2: 11, s8: 12, s9: 13 }
  s5: { s2: 11, s10: 12, s11: 13 }
  s6: { s3: 11, s12: 12, s13: 13 }
  s7: { s3: 11, s14: 12, s15: 13 }
  s8: { s4: 11 }
  s9: { s4: 11 }
  s10: { s5: 11 }
  s11: { s5: 11 }
  s12: { s6: 11 }
  s13: { s6: 11 }
  s14: { s7: 11 }
  s15: { s7: 11 }

hosts:
  h1: { switch: s1, port: 1, ip: 10.0.0.1 }
  h2: { switch: s2, port: 1, ip: 10.0.0.2 }
  h3: { switch: s3, port: 1, ip: 10.0.0.3 }
  h4: { switch: s4, port: 1, ip: 10.0.0.4 }
  h5: { switch: s5, port: 1, ip: 10.0.0.5 }
  h6: { switch: s6, port: 1, ip: 10.0.0.6 }
  h7: { switch: s7, port: 1, ip: 10.0.0.7 }
  h8: { switch: s8, port: 1, ip: 10.0.0.8 }
  h9: { switch: s9, port: 1, ip: 10.0.0.9 }
  h10: { switch: s10, port: 1, ip: 10.0.0.10 }
  h11: { switch: s11, port: 1, ip: 10.0.0.11 }
  h12: { switch: s12, port: 1, ip: 10.0.0.12 }
  h13: { switch: s13, port: 1, ip: 10.0.0.13 }
  h14: { switch: s14, port: 1, ip: 10.0.0.14 }
  h15: { switch: s15, port: 1, ip: 10.0.0.15 }
