import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { decodeMessage, encodeMessage } from "../../src/openflow/codec.js";
import { formatMessage } from "../../src/openflow/text/index.js";
import { runProgram } from "../support/cli.js";
import { describeWith } from "../support/requirements.js";

const counted = { packetCount: 1n, byteCount: 2n, durationSec: 3, durationNsec: 4 };
const lived = { duration_sec: 3, duration_nsec: 4 };
const reply = (kind, body) => ({ type: "multipartReply", kind, more: false, body });

/** What we send, and what os-ken should make of it. */
const reports = [
  [
    {
      type: "flowRemoved",
      reason: "delete",
      tableId: 5,
      priority: 6,
      cookie: 7n,
      idleTimeout: 8,
      hardTimeout: 9,
      match: {},
      ...counted,
    },
    {
      OFPFlowRemoved: {
        reason: 2,
        table_id: 5,
        priority: 6,
        cookie: 7,
        idle_timeout: 8,
        hard_timeout: 9,
        packet_count: 1,
        byte_count: 2,
        ...lived,
      },
    },
  ],
  [
    reply("meterStats", [{ meterId: 5, flowCount: 6, bands: [], ...counted }]),
    {
      OFPMeterStatsReply: {
        body: [
          {
            OFPMeterStats: {
              meter_id: 5,
              flow_count: 6,
              packet_in_count: 1,
              byte_in_count: 2,
              ...lived,
            },
          },
        ],
      },
    },
  ],
  [
    reply("groupStats", [{ groupId: 5, refCount: 6, buckets: [], ...counted }]),
    {
      OFPGroupStatsReply: {
        body: [
          {
            OFPGroupStats: { group_id: 5, ref_count: 6, packet_count: 1, byte_count: 2, ...lived },
          },
        ],
      },
    },
  ],
  [
    { type: "queueConfigReply", portNo: 1, queues: [{ queueId: 2, portNo: 3, maxRate: 4 }] },
    {
      OFPQueueGetConfigReply: {
        port: 1,
        queues: [
          {
            OFPPacketQueue: {
              queue_id: 2,
              port: 3,
              properties: [{ OFPQueuePropMaxRate: { rate: 4 } }],
            },
          },
        ],
      },
    },
  ],
];

describeWith(["python3-os-ken"], "os-ken", () => {
  let answer;

  beforeAll(async () => {
    const input = JSON.stringify(
      reports.map(([message]) => encodeMessage(message, 0).toString("hex")),
    );
    const script = join(import.meta.dirname, "os-ken-messages.py");
    const { code, stdout, stderr } = await runProgram(["/usr/bin/python3", script], { input });
    expect(code, stderr).toBe(0);
    answer = JSON.parse(stdout);
  });

  test("reads our reports", () => {
    expect(answer.readings).toMatchObject(reports.map(([, reading]) => reading));
  });

  test("writes requests that we read, and write again byte for byte", () => {
    const messages = answer.requests.map((hex) => decodeMessage(Buffer.from(hex, "hex")));
    expect(messages.map((message) => encodeMessage(message, 0).toString("hex"))).toEqual(
      answer.requests,
    );
    expect(messages.at(-1).body).toEqual({ portNo: 1, queueId: 2 });
    expect(messages.slice(0, -1).map((message) => formatMessage(message))).toEqual([
      "FLOW_MOD add in_port=1,in_phy_port=2,dl_type=0x88e7,pbb_isid=0x123400/0xffff00 actions=drop",
      "FLOW_MOD add ipv6,ipv6_label=0xfffff,ipv6_exthdr=0x40/0x1f0 actions=drop",
      "PACKET_OUT in_port=3 data=abcd actions=copy_ttl_out,copy_ttl_in,push_pbb:0x88e7,pop_pbb,set_field:11259375->pbb_isid,output:1",
      "PORT_MOD port_no=1 mac=2199023255553 config=2 mask=3 advertise=4",
      "TABLE_MOD table_id=1 config=2",
      "ROLE_REQUEST role=master generation_id=9223372036854775808",
      "SET_ASYNC packet_in_mask=1,2 port_status_mask=3,4 flow_removed_mask=5,6",
    ]);
  });
});
