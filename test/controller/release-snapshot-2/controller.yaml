version: 1
listen: [ptcp:6653:0.0.0.0, pssl:6654, punix:/run/banyan/controller.sock]
apps: [fabric, ./app.js]
topology: network.yaml
state-dir: state
etcd: [http://127.0.0.1:2379/campus]
resync-interval: 45s
http: 127.0.0.1:8081
token-file: token
log-level: warn
private-key: key.pem
certificate: certificate.pem
ca-cert: ca.pem
routing: reactive
drop-ipv6: false
host-timeout: 10m
route-timeout: 90s
bfd: { interval: 20ms, idle-interval: 200ms, multiplier: 4 }
max-macs: 16
on-violation: restrict
reopen-after: 0
packet-in-rate: { switch: 3000, port: 600, membership: 1200 }
ports:
  - { switch: 0x2, port: 5, native-vlan: 10, tagged-vlans: [20, 30-32], edge: true }
  - { switch: 0x3, port: 5, max-macs: 1, on-violation: shutdown }
  - { switch: 0x3, port: 3, cost: 2.5 }
policy:
  - { match: "tcp,tp_dst=23", action: drop }
  - { match: "in_port=1,udp,tp_dst=9", action: drop, priority: 200, switch: 0x1, hard-timeout: 1h }
  - { match: "icmp", action: forward, priority: 50 }
  - { match: "udp,tp_dst=7", action: flood }
multicast:
  snoop-link-local: true
  vlan: 100
  flood: [239.255.255.250/32]
  query-interval: 60s
  response-time: 5s
  source-timeout: 2m
  max-groups: 64
  max-sources: 32
  join: { allow: [239.0.0.0/8, "ff15::/16"], deny: [239.9.0.0/16] }
  send: { allow: [239.0.0.0/8], deny: [239.8.0.0/16] }
  router: auto
  ports:
    - { switch: 0x1, port: 1, max-groups: 8, max-sources: 4000, router: never }
    - { switch: 0x2, port: 5, join: { deny: [239.7.0.0/16] }, send: { allow: [] } }
