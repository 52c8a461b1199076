# banyan lab --config examples/campus/controller.yaml
version: 1
topology: network.yaml

multicast:
  vlan: 100 # the head end's streams may be joined from any VLAN
  flood: [239.255.255.250/32] # SSDP, whose devices often never join

ports:
  - { switch: 0xc1, port: 1, edge: true } # the head end
  - { switch: 0x2, port: 2, max-macs: 8, on-violation: shutdown } # a desk in a public room
