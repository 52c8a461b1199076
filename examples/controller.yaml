# banyan controller --config controller.yaml
version: 1
listen: ptcp:6653:127.0.0.1
state-dir: state

routing: proactive
host-timeout: 5m

# Port security: shut a host port that shows more addresses than this, for this long.
max-macs: 8
on-violation: shutdown
reopen-after: 5m

ports:
  - { switch: 0x1, port: 1, max-macs: 200 } # a wireless access point
  - { switch: 0x1, port: 2, cost: 10 } # a slow link

# No Telnet, except from the operator's machine.
policy:
  - { match: "tcp,tp_dst=23", action: drop, priority: 100 }
  - { match: "tcp,tp_dst=23,dl_src=02:00:00:00:00:2a", action: forward, priority: 200 }
