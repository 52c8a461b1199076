/** Drops are losses: a frame that gets where it should counts none. */
import { expect, test } from "vitest";
import { MulticastNetwork } from "../multicast/network.js";
import { ethernet, filler, frame, ipv4, udp } from "../support/frames.js";
import { Rig } from "./rig.js";

const DATAGRAM = frame(ethernet(), ipv4(), udp(), filler(30));
const GUARD = "type=ff,bucket=watch_port:3,actions=drop,bucket=watch_port:4,output:4";

test.each([
  ["an idle guard, last", "actions=2,group:1", GUARD, [2], {}],
  ["an idle guard, first", "actions=group:1,2", GUARD, [2], {}],
  ["an idle guard alone", "actions=group:1", GUARD, [], { noOutput: 1 }],
  ["a bucket for the ingress port", "actions=group:1", "type=all,bucket=1,bucket=2", [2], {}],
  [
    "only dead ends",
    "actions=group:1",
    "type=all,bucket=1,bucket=1,bucket=drop",
    [],
    { ingressPort: 1 },
  ],
  ["an empty group", "actions=group:1,2", "type=all", [2], {}],
  ["a miss after an output", "actions=2,goto_table:1", GUARD, [2], {}],
  [
    "a miss that loses an output",
    "actions=2,write_actions(3),goto_table:1",
    GUARD,
    [2],
    { tableMiss: 1 },
  ],
  ["a copy for the controller", "actions=controller,group:1", GUARD, [], {}],
  [
    "two failed copies",
    "actions=group:1",
    "type=all,bucket=8,bucket=9,bucket=2",
    [2],
    { noSuchPort: 2 },
  ],
  ["a failed copy and a dead end", "actions=9,group:1", GUARD, [], { noSuchPort: 1 }],
  [
    "a dead group",
    "actions=2,group:1",
    "type=ff,bucket=watch_port:9,output:9",
    [2],
    { noLiveBucket: 1 },
  ],
])("%s", (_, flow, group, exits, drops) => {
  const rig = new Rig().group(`group_id=1,${group}`).add(flow);
  expect([rig.exits(DATAGRAM), rig.backend.drops()]).toEqual([exits, drops]);
});

test("one frame's fate says nothing of the next", () => {
  const rig = new Rig("in_port=1,actions=2", "in_port=2,actions=9", "in_port=3,actions=drop");
  for (const inPort of [1, 3, 2, 3, 4, 3]) rig.send(DATAGRAM, inPort);
  expect(rig.backend.drops()).toEqual({ noOutput: 3, noSuchPort: 1, tableMiss: 1 });
});

test.each([
  ["ring:5,hosts=2", undefined],
  ["mesh:4", undefined],
  ["ring:4", 7],
])("a healthy fabric on %s, VLAN %s, counts none", async (topology, vid) => {
  const network = await MulticastNetwork.start(topology);
  for (const name of ["h2", "h3", "h4"]) network.join(name, "239.1.1.1", { vid });
  const traffic = () => {
    expect(network.cast("h1", "239.1.1.1", { vid })).toEqual(["h2", "h3", "h4"]);
    expect(network.unicast("h1", "h3")).toEqual(["h3"]);
    expect(network.broadcast("h1")).toHaveLength(network.hosts.size - 1);
  };
  const drops = () => [...network.switches.values()].map(({ backend }) => backend.drops());
  traffic();
  const before = drops();
  for (let round = 0; round < 20; round++) traffic();
  expect(drops()).toEqual(before);
});
