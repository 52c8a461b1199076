version: 1
description: Ten switches in a line, with two hosts each

switches:
  s1: { s2: 11 }
  s2: { s1: 11, s3: 12 }
  s3: { s2: 11, s4: 12 }
  s4: { s3: 11, s5: 12 }
  s5: { s4: 11, s6: 12 }
  s6: { s5: 11, s7: 12 }
  s7: { s6: 11, s8: 12 }
  s8: { s7: 11, s9: 12 }
  s9: { s8: 11, s10: 12 }
  s10: { s9: 11 }

hosts:
  h1: { switch: s1, port: 1, ip: 10.0.0.1 }
  h2: { switch: s1, port: 2, ip: 10.0.0.2 }
  h3: { switch: s2, port: 1, ip: 10.0.0.3 }
  h4: { switch: s2, port: 2, ip: 10.0.0.4 }
  h5: { switch: s3, port: 1, ip: 10.0.0.5 }
  h6: { switch: s3, port: 2, ip: 10.0.0.6 }
  h7: { switch: s4, port: 1, ip: 10.0.0.7 }
  h8: { switch: s4, port: 2, ip: 10.0.0.8 }
  h9: { switch: s5, port: 1, ip: 10.0.0.9 }
  h10: { switch: s5, port: 2, ip: 10.0.0.10 }
  h11: { switch: s6, port: 1, ip: 10.0.0.11 }
  h12: { switch: s6, port: 2, ip: 10.0.0.12 }
  h13: { switch: s7, port: 1, ip: 10.0.0.13 }
  h14: { switch: s7, port: 2, ip: 10.0.0.14 }
  h15: { switch: s8, port: 1, ip: 10.0.0.15 }
  h16: { switch: s8, port: 2, ip: 10.0.0.16 }
  h17: { switch: s9, port: 1, ip: 10.0.0.17 }
  h18: { switch: s9, port: 2, ip: 10.0.0.18 }
  h19: { switch: s10, port: 1, ip: 10.0.0.19 }
  h20: { switch: s10, port: 2, ip: 10.0.0.20 }
