version: 1
description: A ring of four
switches:
  - { name: s1, dpid: 0x1, label: Bibliothèque, x: 10, y: 20 }
  - { name: s2, latitude: -37.8, longitude: 144.9 }
  - s3
  - west
dpids: { west: 4 }
hosts:
  h1: { switch: s1, port: 1, ip: 10.0.0.1/24, mac: "00:00:00:00:00:01", label: Head end, x: 1, y: 2 }
  h2: { switch: s2, port: 1, latitude: -33.9, longitude: 151.2 }
  h3: { switch: s3, port: 1 }
  h4: { switch: west, port: 1 }
  desk: { switch: s1, port: 5, vlan: 10 }
  phone: { switch: s2, port: 5, native-vlan: 10, tagged-vlans: [20, 30-32] }
  hub: { switch: s3, port: 5 }
  spare: { switch: west, port: 5 }
links:
  - [s1:2, s2:2]
  - [s2:3, s3:2, { bw: 10, delay: 5ms }]
  - { from: s3:3, to: west:2, loss: 0.5, cost: 4 }
  - west:3 s1:3
